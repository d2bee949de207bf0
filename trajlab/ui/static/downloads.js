// A menu of files that Python makes only when one is asked for.
function element(tag, text = "") {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function render({ model, el }) {
  const menu = element("details");
  const rows = element("div");
  const view = Math.random();
  menu.className = "tl-menu";
  menu.open = model.get("unfolded");
  menu.append(element("summary", "Download"), rows);
  el.append(menu);

  function fill() {
    menu.hidden = model.get("offers").length === 0;
    rows.replaceChildren(...model.get("offers").map(([title, formats], offer) => {
      const row = element("p");
      if (title) row.append(element("span", title));
      for (const format of formats) {
        const button = element("button", format);
        button.onclick = () => model.send({ offer, format, view });
        row.append(button);
      }
      return row;
    }));
  }

  model.on("change:offers", fill);
  model.on("msg:custom", (message, buffers) => {
    if (message.view !== view) return;
    fill();
    if (message.error) {
      rows.append(Object.assign(element("p", message.error), { className: "tl-error" }));
    } else if (message.name) {
      const link = Object.assign(element("a"), { href: URL.createObjectURL(new Blob(buffers)), download: message.name });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    } else {
      const text = Object.assign(element("textarea"), { value: new TextDecoder().decode(buffers[0]), readOnly: true });
      rows.append(text);
      text.select();
      navigator.clipboard?.writeText(text.value).then(() => rows.append(element("p", "Copied.")), () => {});
    }
  });
  fill();
}

export default { render };
