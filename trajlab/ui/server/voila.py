"""Voila as ``trajlab dashboard`` runs it. With ``kernels``, this is all that leans on the insides of its server."""

import secrets
from typing import Any

from jinja2 import BytecodeCache, Environment
from jinja2.bccache import Bucket
from tornado.ioloop import IOLoop
from voila import notebook_renderer
from voila.app import Voila
from voila.exporter import VoilaExporter
from voila.tornado.contentshandler import VoilaContentsHandler
from voila.tornado.handler import TornadoVoilaHandler
from voila.tornado.treehandler import TornadoVoilaTreeHandler

from trajlab.ui.server import start_page
from trajlab.ui.server.kernels import PageKernels
from trajlab.ui.visitors import visitor_in


class PageHandler(TornadoVoilaHandler):
    """Gives a browser that comes by a direct link the cookies that the start page would have given it."""

    async def get(self, path: str | None = None) -> None:
        self.xsrf_token  # noqa: B018 (asking sets the cookie, without which a page cannot say that it is left)
        cookies = self.request.headers.get("Cookie", "")
        if not visitor_in(cookies):
            secret = secrets.token_hex(16)
            self.set_cookie("trajlab_visitor", secret, expires_days=365, samesite="lax")
            self.request.headers["Cookie"] = f"trajlab_visitor={secret}; {cookies}".strip("; ")
        await super().get(path)


class StartHandler(TornadoVoilaTreeHandler):
    """Tells the start page whose studies to list."""

    def render_template(self, name: str, **names: Any) -> Any:
        self.set_header("Cache-Control", "no-store")
        return super().render_template(name, cookies=self.request.headers.get("Cookie", ""), **names)


class CompiledTemplates(BytecodeCache):
    def __init__(self) -> None:
        self._code: dict[tuple[str, str], Any] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.code = self._code.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key, bucket.checksum] = bucket.code


class Exporter(VoilaExporter):
    """Voila makes one for each page. Compiling the templates anew would be most of the server's work."""

    compiled = CompiledTemplates()

    @property
    def environment(self) -> Environment:
        environment: Environment = super().environment
        environment.bytecode_cache = self.compiled
        return environment


class Server(Voila):
    def init_settings(self) -> dict[str, Any]:
        self.voila_configuration.multi_kernel_manager_class = PageKernels
        self.voila_configuration.file_allowlist = []  # as voila.json says, which a flag cannot
        # Trust is about stored outputs, which these notebooks lack, so the warning on every page says nothing.
        self.log.addFilter(lambda record: record.msg != "Notebook %s is not trusted")
        notebook_renderer.VoilaExporter = Exporter
        settings: dict[str, Any] = super().init_settings()
        settings["jinja_template_vars"] = start_page.offer_to_templates(self.config)
        IOLoop.current().add_callback(self.kernel_manager.fill)
        return settings

    def init_handlers(self) -> list[Any]:
        """Less the one that lists the files beside the notebooks, which the start page does not use."""
        own = {TornadoVoilaHandler: PageHandler, TornadoVoilaTreeHandler: StartHandler}
        return [
            (pattern, own.get(handler, handler), *options)
            for pattern, handler, *options in super().init_handlers()
            if handler is not VoilaContentsHandler
        ]


if __name__ == "__main__":
    Server.launch_instance()
