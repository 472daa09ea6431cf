// Makes elements. Names only ever become text nodes, never markup.

export const byId = (id) => document.getElementById(id);
export const percent = (share) => `${Math.round(100 * share)}%`;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Leaves equal content alone, so that a selection survives and a screen reader does not repeat it.
export function put(id, ...children) {
  const element = byId(id);
  const fresh = html("div", {}, ...children);
  if (fresh.innerHTML !== element.innerHTML) element.replaceChildren(...fresh.childNodes);
}

const track = () => svg("rect", { class: "track", y: 5, width: "100%", height: 12, rx: 3 });

// `mark` is a share at which to draw a dashed line.
export const bar = (share, colour, mark) =>
  svg("svg", { class: `gauge ${colour}`, "aria-hidden": true }, track(),
    svg("rect", { class: "fill", y: 5, width: percent(Math.min(1, Math.max(0, share))), height: 12, rx: 3 }),
    ...(mark ? [svg("line", { class: "chance", x1: percent(mark), x2: percent(mark), y1: 0, y2: 22 })] : []));

// A verdict and its figures, as control_summary.py words them.
export const control = ({ tone, verdict, note, figures }) => [
  html("p", { class: `grade ${tone}` }, verdict),
  note ? html("p", {}, note) : html("div", { class: "figures" }, ...figures.map(([value, what, detail]) =>
    html("div", {}, html("div", { class: "big" }, value), html("div", {}, what), html("div", { class: "soft small" }, detail)))),
];

// A cued accuracy with its interval, against chance.
export function score({ accuracy, interval: [low, high], chance, trials }, what) {
  const label = (x, anchor, text) => svg("text", { x, y: 36, "text-anchor": anchor }, text);
  return [
    html("div", {}, html("strong", {}, `Cued accuracy: ${percent(accuracy)}`),
      html("span", { class: "soft" }, ` of ${trials} ${what}; 95% interval ${percent(low)} to ${percent(high)}`)),
    svg("svg", { class: "gauge labelled", role: "img", "aria-label": `Chance is ${percent(chance)}` }, track(),
      svg("rect", { class: "range", x: percent(low), y: 5, width: percent(high - low), height: 12 }),
      svg("line", { class: "chance", x1: percent(chance), x2: percent(chance), y1: 0, y2: 22 }),
      svg("circle", { class: "point", cx: percent(accuracy), cy: 11, r: 8 }),
      label(0, "start", "0%"), label(percent(chance), "middle", "chance"), label("100%", "end", "100%")),
  ];
}
