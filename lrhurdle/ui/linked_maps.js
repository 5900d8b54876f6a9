// Maps of the same rows that share one selection. plots/linked_maps.py describes the data.
// Points go straight into a canvas's pixels: SVG stalls at a few thousand, and WebGL may be absent.
// Users' text is only ever set as text nodes.

const SVG = "http://www.w3.org/2000/svg";
const packed = ([red, green, blue]) => red | (green << 8) | (blue << 16);
const DIMMED = packed([138, 143, 152]);
const MARGIN = 8, HOVER_REACH = 12, LABEL_HEIGHT = 17, MOST_LIVE_ROWS = 100_000;
// By the maps' name, so that a selection outlives a redrawn page.
const selections = new Map();

function decode(text, Type) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Type(bytes.buffer);
}

// A bit for each row, as numpy.unpackbits reads them.
function encode(chosen) {
  const bytes = new Uint8Array(Math.ceil(chosen.length / 8));
  chosen.forEach((flag, row) => (bytes[row >> 3] |= flag << (7 - (row & 7))));
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent.namespaceURI === SVG;
  const node = inSvg ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(text);
  return parent.appendChild(node);
}

// Rows are drawn in a scattered order, so that the last group of a sorted table does not hide the others.
function scattered(count) {
  const order = Uint32Array.from({ length: count }, (_, row) => row);
  for (let i = count - 1, seed = 1; i > 0; i--) {
    seed = (seed * 48271) % 2147483647;
    const j = seed % (i + 1), row = order[i];
    order[i] = order[j];
    order[j] = row;
  }
  return order;
}

// A smooth disc, as offsets into an image of this width and the opacity at each, out of 256.
function disc(radius, width, opacity) {
  const reach = Math.ceil(radius - 0.5), offsets = [], alphas = [];
  for (let y = -reach; y <= reach; y++) {
    for (let x = -reach; x <= reach; x++) {
      const cover = Math.min(radius + 0.5 - Math.hypot(x, y), 1);
      if (cover > 0.1) offsets.push(y * width + x), alphas.push(256 * cover * opacity);
    }
  }
  return [Int32Array.from(offsets), Int32Array.from(alphas)];
}

// Opacity builds up towards `most` where points pile up, and a pixel takes the colour that covers it best.
function paint(pixels, centres, colours, [offsets, alphas], most, order, chosen) {
  for (let i = 0; i < centres.length; i++) {
    if (centres[i] < 0 || (chosen && !chosen[order[i]])) continue;
    for (let j = 0; j < offsets.length; j++) {
      const at = centres[i] + offsets[j], old = pixels[at], alpha = old >>> 24;
      const colour = 2 * alphas[j] > alpha ? (colours ? colours[i] : DIMMED) : old & 0xffffff;
      pixels[at] = ((alpha + ((alphas[j] * (most - alpha)) >> 8)) << 24) | colour;
    }
  }
}

class Panel {
  constructor(parent, map, data) {
    const figure = add(parent, "figure");
    if (map.title) add(figure, "figcaption", {}, map.title);
    this.frame = add(figure, "div", { class: "frame" });
    this.data = data;
    if (!map.points) {
      add(this.frame, "p", {}, map.note);
      return;
    }
    this.points = decode(map.points, Float32Array);
    this.pixels = new Float32Array(this.points.length);
    this.canvas = add(this.frame, "canvas", { role: "img", "aria-label": `Map of the rows ${map.title}` });
    const overlay = add(this.frame, "svg");
    this.arrows = add(overlay, "g", { class: "arrows" });
    this.lasso = add(overlay, "polygon");
    this.ring = add(overlay, "circle", { r: 6, visibility: "hidden" });
    this.tip = add(this.frame, "output");
    data.axes?.forEach((title, axis) => add(this.frame, "span", { class: axis ? "up" : "across" }, title));
  }

  // Each row's place on screen. Until the maps are zoomed, a row beyond the view stays at its edge.
  place({ zoom, x, y }) {
    const [left, low, right, high] = this.data.view;
    const width = (this.width = this.frame.clientWidth), height = (this.height = this.frame.clientHeight);
    const across = (zoom * (width - 4 * MARGIN)) / (right - left), up = (zoom * (height - 4 * MARGIN)) / (high - low);
    const x0 = width * (0.5 + x) - (across * (left + right)) / 2, y0 = height * (0.5 + y) + (up * (low + high)) / 2;
    const held = (value, size) => (zoom > 1 ? value : Math.min(Math.max(value, MARGIN), size - MARGIN));
    for (let i = 0; i < this.points.length; i += 2) {
      this.pixels[i] = held(x0 + across * this.points[i], width);
      this.pixels[i + 1] = held(y0 - up * this.points[i + 1], height);
    }
    this.centres = this.dimmed = null;
    this.drawArrows(([a, b]) => [x0 + across * a, y0 - up * b]);
  }

  drawArrows(onScreen) {
    this.arrows.replaceChildren();
    const arrows = this.data.arrows.map(({ start, tip, ...rest }) => ({ ...rest, from: onScreen(start), to: onScreen(tip) }));
    const lowest = [0, 0];
    for (const { label, dashed, from: [x0, y0], to: [x, y] } of arrows.sort((a, b) => a.to[1] - b.to[1])) {
      const angle = Math.atan2(y - y0, x - x0), side = +(x >= x0);
      const barb = (turn) => `${x - 8 * Math.cos(angle + turn)},${y - 8 * Math.sin(angle + turn)}`;
      const level = (lowest[side] = Math.max(y, lowest[side] + LABEL_HEIGHT));
      add(this.arrows, "path", { d: `M${x0},${y0}L${x},${y}`, "stroke-dasharray": dashed ? "5 4" : "none" });
      add(this.arrows, "path", { d: `M${barb(0.4)}L${x},${y}L${barb(-0.4)}` });
      const text = add(this.arrows, "text", { y: level }, label), length = text.getComputedTextLength();
      const start = Math.max(Math.min(side ? x + 10 : x - 10 - length, this.width - length - 2), 2);
      text.setAttribute("x", start);
      add(this.arrows, "path", { class: "leader", d: `M${x},${y}L${side ? start - 2 : start + length + 2},${level}` });
    }
  }

  draw(order, colours, chosen) {
    const ratio = Math.min(window.devicePixelRatio, 2), count = order.length;
    const width = Math.round(this.width * ratio), height = Math.round(this.height * ratio);
    if (!width || !height) return;
    const radius = ratio * Math.min(Math.max(4.9 - 0.85 * Math.log10(count), 0.9), 3.5), edge = radius + 2;
    this.centres ??= Int32Array.from(order, (row) => {
      const x = Math.round(this.pixels[2 * row] * ratio), y = Math.round(this.pixels[2 * row + 1] * ratio);
      return x < edge || y < edge || x > width - edge || y > height - edge ? -1 : y * width + x;
    });
    if (chosen && !this.dimmed) {
      this.dimmed = new Int32Array(width * height);
      paint(this.dimmed, this.centres, null, disc(radius, width, 0.6), 80);
    }
    const pixels = chosen ? this.dimmed.slice() : new Int32Array(width * height);
    paint(pixels, this.centres, colours, disc(radius, width, chosen ? 1 : 0.8), 255, order, chosen);
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    this.canvas.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer), width), 0, 0);
  }

  // The outline is filled on a spare canvas, so that each row costs one look-up however long it is.
  enclosed(corners) {
    const { width, height, pixels } = this;
    const pen = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
    corners.forEach(([x, y]) => pen.lineTo(x, y));
    pen.fill();
    const filled = pen.getImageData(0, 0, width, height).data, chosen = new Uint8Array(pixels.length / 2);
    for (let row = 0; row < chosen.length; row++) {
      const x = Math.floor(pixels[2 * row]), y = Math.floor(pixels[2 * row + 1]);
      chosen[row] = x >= 0 && x < width && filled[4 * (y * width + x) + 3] > 127;
    }
    return chosen;
  }

  nearest([x, y]) {
    let found = null, least = HOVER_REACH ** 2;
    for (let i = 0; i < this.pixels.length; i += 2) {
      const distance = (this.pixels[i] - x) ** 2 + (this.pixels[i + 1] - y) ** 2;
      if (distance < least) (found = i / 2), (least = distance);
    }
    return found;
  }

  pointAt(row, text) {
    this.tip.textContent = text;
    this.ring.setAttribute("visibility", row === null ? "hidden" : "visible");
    if (row === null) return;
    this.ring.setAttribute("cx", this.pixels[2 * row]);
    this.ring.setAttribute("cy", this.pixels[2 * row + 1]);
  }
}

class Maps {
  constructor(root, data, chosen, onSelect) {
    Object.assign(this, { data, chosen, onSelect, view: { zoom: 1, x: 0, y: 0 } });
    this.codes = decode(data.colours.codes, Uint8Array);
    this.rows = data.rows && decode(data.rows, Uint32Array);
    this.order = scattered(this.codes.length);
    this.colours = Int32Array.from(this.order, (row) => packed(data.colours.palette[this.codes[row]]));
    this.addLegend(add(root, "div", { class: "legend" }));
    const grid = add(root, "div", { class: data.axes ? "maps wide" : "maps" });
    this.panels = data.maps.map((map) => new Panel(grid, map, data)).filter((panel) => panel.points);
    this.panels.forEach((panel) => this.listen(panel));
    const tools = add(root, "div", { class: "tools" });
    this.status = add(tools, "span", { role: "status" });
    this.clear = add(tools, "button", {}, "Clear");
    this.clear.onclick = () => this.select(null);
    for (const [sign, title, factor] of [["+", "Zoom in", 2], ["−", "Zoom out", 0.5]]) {
      const hint = `${title}. Ctrl and the wheel zoom too, and Shift and a drag move the view.`;
      add(tools, "button", { title: hint, "aria-label": title }, sign).onclick = () => this.zoom(factor, 0, 0);
    }
    this.resizing = new ResizeObserver(() => this.redraw(true));
    this.resizing.observe(grid);
  }

  addLegend(legend) {
    const { palette, labels, ends } = this.data.colours, css = (colour) => `rgb(${colour})`;
    if (ends) {
      add(legend, "span", {}, ends[0]);
      add(legend, "i", { class: "scale" }).style.background = `linear-gradient(90deg,${palette.slice(0, -1).map(css)})`;
      add(legend, "span", {}, ends[1]);
    }
    labels.forEach((label, code) => {
      if (!label || (ends && code < labels.length - 1)) return;
      const button = add(legend, "button", { title: "Select these rows" });
      add(button, "i").style.background = css(palette[code]);
      button.append(label);
      button.onclick = () => this.select(this.codes.map((own) => own === code));
    });
  }

  listen(panel) {
    const { canvas } = panel, at = (event) => [event.offsetX, event.offsetY];
    let corners = null, moving = false;
    const finish = (chosen) => {
      corners = this.drawing = null;
      panel.lasso.removeAttribute("points");
      this.select(chosen);
    };
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      (corners = [at(event)]), (moving = event.shiftKey && this.view.zoom > 1);
      this.hover(panel, null);
    };
    canvas.onpointermove = (event) => {
      if (!corners) return this.hover(panel, panel.nearest(at(event)));
      const [x, y] = corners.at(-1);
      corners.push(at(event));
      if (moving) return this.zoom(1, 0, 0, (event.offsetX - x) / panel.width, (event.offsetY - y) / panel.height);
      panel.lasso.setAttribute("points", corners.join(" "));
      if (this.order.length > MOST_LIVE_ROWS) return;
      this.drawing = () => panel.enclosed(corners);
      this.redraw();
    };
    canvas.onpointerup = (event) => {
      if (!corners || moving) return (corners = null);
      const [x0, y0] = corners[0];
      if (corners.some(([x, y]) => Math.hypot(x - x0, y - y0) > 4)) return finish(panel.enclosed(corners));
      const row = panel.nearest(at(event));
      finish(this.codes.map((_, other) => other === row));
    };
    canvas.onpointercancel = () => finish(this.chosen);
    canvas.onpointerleave = () => this.hover(panel, null);
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const factor = 2 ** Math.min(Math.max(-event.deltaY / 100, -0.5), 0.5);
      this.zoom(factor, event.offsetX / panel.width - 0.5, event.offsetY / panel.height - 0.5);
    };
  }

  // About the point (x, y), and then shifted. Both are shares of a map's size, from its middle.
  zoom(factor, x, y, right = 0, down = 0) {
    const old = this.view, zoom = Math.min(Math.max(old.zoom * factor, 1), 256), grown = zoom / old.zoom;
    const moved = { zoom, x: x + (old.x - x) * grown + right, y: y + (old.y - y) * grown + down };
    this.view = zoom > 1 ? moved : { zoom, x: 0, y: 0 };
    this.redraw(true);
  }

  hover(source, row) {
    const { title, labels } = this.data.colours;
    let text = "";
    if (row !== null) text = `Row ${((this.rows?.[row] ?? row) + 1).toLocaleString("en")}`;
    if (row !== null && title) text += `, ${title}: ${labels[this.codes[row]]}`;
    this.panels.forEach((panel) => panel.pointAt(row, panel === source ? text : ""));
  }

  select(chosen) {
    this.chosen = chosen?.includes(1) ? chosen : null;
    this.onSelect(this.chosen);
    this.redraw();
  }

  // At most once a frame, however many events ask.
  redraw(moved = false) {
    this.moved ||= moved;
    this.request ||= requestAnimationFrame(() => {
      if (this.moved) this.panels.forEach((panel) => panel.place(this.view));
      this.moved = this.request = false;
      const chosen = this.drawing?.() ?? this.chosen, count = chosen?.reduce((sum, flag) => sum + flag, 0);
      this.panels.forEach((panel) => panel.draw(this.order, this.colours, chosen));
      this.status.textContent = chosen ? `${count.toLocaleString("en")} selected` : "Draw around rows to select them.";
      this.clear.hidden = !this.chosen;
    });
  }
}

export default function ({ data, parentElement, setStateValue }) {
  const root = parentElement.querySelector(".linked-maps"), earlier = root.maps;
  const send = (chosen) => {
    selections.set(data.name, chosen);
    setStateValue("selection", chosen && encode(chosen));
  };
  earlier?.resizing.disconnect();
  root.replaceChildren();
  root.maps = new Maps(root, data, selections.get(data.name) ?? null, send);
  root.maps.redraw(true);
  if (earlier && String(earlier.data.view) === String(data.view)) root.maps.view = earlier.view;
  // The server forgets a selection when its page is left.
  if (!earlier && root.maps.chosen) send(root.maps.chosen);
}
