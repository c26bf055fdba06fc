// Everything that reaches the document goes through here, and only as text.

export const byId = (id) => document.getElementById(id);

// Control characters and direction overrides could make one name read as another.
const deceptive = /[\u0000-\u0008\u000e-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;

export const plain = (text) => text.replace(deceptive, "\ufffd");

export function setText(node, text = "") {
  const wanted = plain(text);
  if (node.textContent !== wanted) node.textContent = wanted;
}

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.map((child) => (typeof child === "string" ? plain(child) : child)));
  return node;
}

export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

export const warning = (title, text) => element("p", "warning", element("strong", "", title), " ", text);

// arrange makes nodes the children of parent. It never moves the one that holds
// the focus, which would lose it.
export function arrange(parent, nodes) {
  const wanted = new Set(nodes);
  for (const child of [...parent.children]) {
    if (!wanted.has(child)) child.remove();
  }
  const focused = nodes.find((node) => node.contains(document.activeElement));
  let next = parent.firstElementChild;
  for (const node of nodes) {
    if (node === next || node === focused) next = node.nextElementSibling;
    else parent.insertBefore(node, next);
  }
}

// show hides or shows a control. If it had the focus, that goes to heir.
export function show(control, visible, heir) {
  if (!visible && control.contains(document.activeElement)) heir.focus({ preventScroll: true });
  control.hidden = !visible;
}

let toastTimer;

export function toast(text, failed = false) {
  const node = byId("toast");
  setText(node, text);
  node.classList.toggle("failed", failed);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText(node), failed ? 15000 : 5000);
}
