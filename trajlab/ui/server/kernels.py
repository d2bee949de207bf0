"""The Python processes behind the pages: how many there may be, when they end, and those that wait warm."""

import asyncio
import json
import os
import queue
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from jupyter_server.utils import ApiPath
from tornado.web import HTTPError
from traitlets import Float, Integer

from trajlab.ui.server import warm_up
from trajlab.ui.server.forking import PATIENCE_SECONDS, ForkingProvisioner, Forks
from trajlab.ui.visitors import visitor_in

# The page that a visitor has just left says so at about the time that the next one is asked for.
LEAVING_SECONDS = 1.5
FULL = "This server has as many pages open as it has room for."
TOO_MANY = "You have {} pages open already, which is as many as one visitor may. Close one of them."


@dataclass
class _Warm:
    """``ready`` gives its kernel's id once that has done warming up."""

    ready: "asyncio.Task[str]" = field(init=False)
    is_wanted: bool = False


class PageKernels(AsyncMappingKernelManager):
    """Each page gets a process that has served no other. Kernels that are not Voila's are left as they are."""

    max_pages = Integer(0, config=True, help="Pages that may be open at once; 0 for no limit.")
    pages_per_visitor = Integer(0, config=True, help="Pages that one browser may have open; 0 for no limit.")
    warm = Integer(1, config=True, help="Processes that wait with their imports done.")
    refill_delay = Float(5, config=True, help="Seconds for which a new page has the processor to itself.")
    abandoned_after = Float(30, config=True, help="Seconds after which a page with no browser gives way to a new one.")

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._visitors: dict[str, str] = {}  # by the kernel of each open page
        self._arriving: list[str] = []  # visitors whose kernels are starting
        self._spare: list[_Warm] = []
        self._unclaimed: set[str] = set()
        self._forks = Forks()

    def pre_start_kernel(self, kernel_name: str | None, kwargs: Any) -> Any:
        kernel, name, kernel_id = super().pre_start_kernel(kernel_name, kwargs)
        if (kwargs.get("env") or {}).get("VOILA_REQUEST_URL") == "":  # a warm one, which has no visitor yet
            kernel.provisioner = ForkingProvisioner(kernel_id=kernel_id, kernel_spec=kernel.kernel_spec, parent=kernel)
            kernel.provisioner.forks = self._forks
        return kernel, name, kernel_id

    async def start_kernel(self, *, kernel_id: str | None = None, path: Any = None, **options: Any) -> str:  # type: ignore[override]
        environment = options.get("env") or {}
        if "VOILA_REQUEST_URL" not in environment:
            return await super().start_kernel(kernel_id=kernel_id, path=path, **options)
        visitor = visitor_in(environment.get("HTTP_COOKIE", ""))
        await self._admit(visitor)
        self._arriving.append(visitor)
        try:
            is_usual = options.get("kernel_name") == self.default_kernel_name
            found = await self._take_warm(environment, path) if is_usual else None
            found = found or await super().start_kernel(kernel_id=kernel_id, path=path, **options)
            self._visitors[found] = visitor
            return found
        finally:
            self._arriving.remove(visitor)
            asyncio.get_running_loop().call_later(self.refill_delay, self.fill)

    async def shutdown_kernel(self, kernel_id: str, now: bool = False, restart: bool = False) -> None:  # type: ignore[override]
        self._visitors.pop(kernel_id, None)
        self._unclaimed.discard(kernel_id)
        await super().shutdown_kernel(kernel_id, now=now, restart=restart)

    async def shutdown_all(self, now: bool = False) -> None:  # type: ignore[override]
        self._forks.close()
        for kernel_id in list(self._unclaimed):  # which hold nothing, and may be deep in an import
            with suppress(HTTPError):
                await self.shutdown_kernel(kernel_id, now=True)
        await super().shutdown_all(now=now)

    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        if kernel_id not in self._unclaimed and kernel_id in self:
            await super().cull_kernel_if_idle(kernel_id)

    def fill(self) -> None:
        """Start as many warm processes as are lacking."""
        while len(self._spare) < self.warm and not self._forks.is_closed:
            self._spare.append(self._warming())

    def _warming(self) -> _Warm:
        spare = _Warm()
        spare.ready = asyncio.ensure_future(self._warmed(spare))
        return spare

    def _refusal(self, visitor: str) -> str:
        visitors = [*(one for kernel_id, one in self._visitors.items() if kernel_id in self), *self._arriving]
        if visitor and 0 < self.pages_per_visitor <= visitors.count(visitor):
            return TOO_MANY.format(self.pages_per_visitor)
        return FULL if 0 < self.max_pages <= len(visitors) else ""

    async def _admit(self, visitor: str) -> None:
        if self._refusal(visitor):
            await asyncio.sleep(LEAVING_SECONDS)
        for kernel_id, owner in list(self._visitors.items()):
            # One who clicks on before each page has loaded is not kept out by the pages left behind.
            is_own, refusal = owner == visitor, self._refusal(visitor)
            patience = 2 * LEAVING_SECONDS if is_own else self.abandoned_after
            if (refusal == FULL or (refusal and is_own)) and self._is_abandoned(kernel_id, patience):
                await self.shutdown_kernel(kernel_id)
        if refusal := self._refusal(visitor):
            raise HTTPError(503, refusal)

    def _is_abandoned(self, kernel_id: str, seconds: float) -> bool:
        """A browser that crashed, or left before its page had loaded, never says goodbye."""
        if kernel_id not in self._visitors or kernel_id not in self:
            return False
        model, last = self.kernel_model(kernel_id), self.get_kernel(kernel_id).last_activity  # type: ignore[attr-defined]
        is_quiet = (datetime.now(UTC) - last).total_seconds() > seconds
        return is_quiet and not model["connections"] and model["execution_state"] != "busy"

    async def _warmed(self, spare: _Warm) -> str:
        environment = {**os.environ, "VOILA_REQUEST_URL": ""}
        kernel_id = await super().start_kernel(kernel_name=self.default_kernel_name, path=ApiPath(""), env=environment)
        self._unclaimed.add(kernel_id)
        provisioner: Any = self.get_kernel(kernel_id).provisioner
        # A visitor who comes meanwhile waits only for the step that is running. One that fails costs only time.
        for step in () if provisioner.is_forked else warm_up.STEPS:
            if not spare.is_wanted:
                await self._run(kernel_id, f"__import__('importlib').import_module('{warm_up.__name__}').{step}()")
        return kernel_id

    async def _take_warm(self, environment: dict[str, str], path: Any) -> str | None:
        if not self.warm:
            return None
        spare, kernel_id = self._spare.pop(0) if self._spare else self._warming(), None
        spare.is_wanted = True
        request = {name: value for name, value in environment.items() if os.environ.get(name) != value}
        request = json.loads(json.dumps(request))  # Voila's names are members of an enum, whose repr is no code
        handover = f"import os; os.environ.update({request!r}); os.chdir({self.cwd_for_path(path or '')!r})"
        try:
            kernel_id = await spare.ready
            if await self._run(kernel_id, handover):
                self._unclaimed.discard(kernel_id)
                return kernel_id
        except Exception as error:
            self.log.debug("The warm process failed.", exc_info=error)
        self.log.warning("A warm process was lost, so this page starts a new one.")
        if kernel_id is not None and kernel_id in self:
            await self.shutdown_kernel(kernel_id, now=True)
        return None

    async def _run(self, kernel_id: str, code: str) -> bool:
        """Whether it ran without an error. Raises if the process dies meanwhile."""
        kernel: Any = self.get_kernel(kernel_id)
        kernel.last_activity = datetime.now(UTC)  # the wait for a visitor is not the page's idleness
        client = kernel.client(session=kernel.session.clone())
        client.session.session = uuid.uuid4().hex  # a kernel answers only one client of each name
        client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        try:
            client.execute(code, silent=True, store_history=False, allow_stdin=False)
            for _ in range(PATIENCE_SECONDS):
                if not await kernel.is_alive():
                    break
                with suppress(queue.Empty):
                    return bool((await client.get_shell_msg(timeout=1))["content"]["status"] == "ok")
        finally:
            client.stop_channels()
        if kernel_id in self:
            await self.shutdown_kernel(kernel_id, now=True)
        raise RuntimeError("The process does not answer.")
