// The large map. `x` and `y` are the place in its middle, and `zoom` is 1 where the whole area just fits.
class MapView {
  constructor(canvas) {
    this.canvas = canvas;
    this.sheet = document.createElement("canvas");
    const finest = Math.min(2, ...DATA.scales.flatMap((scale) => scale.cell ?? []));
    this.mostZoom = Math.max(64, 40 / finest);
    this.showAll();
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  get pixelsPerUnit() {
    return this.zoom * Math.min(this.canvas.clientWidth / DATA.size[0], this.canvas.clientHeight / DATA.size[1]);
  }

  // From pixels right of and below the middle.
  placeAt(right, down) {
    return [this.x + right / this.pixelsPerUnit, this.y + down / this.pixelsPerUnit];
  }

  showAll() {
    [this.x, this.y, this.zoom] = [DATA.size[0] / 2, DATA.size[1] / 2, 1];
    this.redraw();
  }

  move(right, down) {
    [this.x, this.y] = this.placeAt(right, down).map((along, axis) => Math.max(0, Math.min(DATA.size[axis], along)));
    this.redraw();
  }

  // The place at `right` and `down` stays where it is.
  zoomBy(factor, right = 0, down = 0) {
    [this.x, this.y] = this.placeAt(right, down);
    this.zoom = Math.max(1, Math.min(this.mostZoom, this.zoom * factor));
    this.move(-right, -down);
  }

  // `shown` has the scale, and the classes and colours of its layer.
  show(shown) {
    this.shown = shown;
    this.palette = new Uint32Array(256);
    const bytes = new Uint8Array(this.palette.buffer);
    shown.colours.forEach((colour, code) => bytes.set([...[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)), 255], 4 * code));
    if (shown.scale.kind === "cells") {
      this.fillSheet(shown.scale.width, shown.scale.height, (column, row) => shown.classes[row * shown.scale.width + column]);
    }
    this.redraw();
  }

  fillSheet(width, height, classAt) {
    const image = new ImageData(width, height), pixels = new Uint32Array(image.data.buffer);
    for (let row = 0, n = 0; row < height; row++) {
      for (let column = 0; column < width; column++) pixels[n++] = this.palette[classAt(column, row)];
    }
    Object.assign(this.sheet, { width, height }).getContext("2d").putImageData(image, 0, 0);
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (this.shown && this.canvas.clientWidth) this.draw();
    });
  }

  draw() {
    const { canvas, pixelsPerUnit: unit } = this, { clientWidth: width, clientHeight: height } = canvas;
    const { scale, classes, colours } = this.shown, [left, top] = this.placeAt(-width / 2, -height / 2);
    Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
    const pen = canvas.getContext("2d"), stroke = (path, colour, pixels) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: pixels / unit, lineJoin: "round" }).stroke(path);
    };
    pen.scale(canvas.width / width, canvas.height / height);
    pen.save();
    pen.scale(unit, unit);
    pen.translate(-left, -top);
    Object.assign(pen, { fillStyle: DATA.noData, imageSmoothingEnabled: false }).fill(OUTLINE, "evenodd");
    pen.save();
    if (scale.kind === "cells") {
      pen.drawImage(this.sheet, ...scale.corner, scale.width * scale.cell[0], scale.height * scale.cell[1]);
    } else if (scale.kind === "grid") {
      this.fillSheet(width, height, (column, row) => {
        const found = scale.rowAt(left + (column + 0.5) / unit, top + (row + 0.5) / unit);
        return found < 0 ? MISSING : classes[found];
      });
      pen.clip(OUTLINE, "evenodd");
      pen.drawImage(this.sheet, left, top, width / unit, height / unit);
    } else if (scale.kind === "shapes") {
      pen.clip(OUTLINE, "evenodd"); // A region's figures are of its part in the area.
      scale.shapes.forEach((shape, row) => Object.assign(pen, { fillStyle: colours[classes[row]] ?? DATA.noData }).fill(shape, "evenodd"));
    }
    pen.restore();
    const borders = scale.borders ?? this.borders;
    if (borders) {
      pen.save();
      pen.clip(OUTLINE, "evenodd");
      stroke(borders, "#ffffff80", 2);
      stroke(borders, "#333", 0.7);
      pen.restore();
    }
    stroke(OUTLINE, "#111", DATA.km / unit > 3 ? 0.7 : 1.2);
    for (let row = 0; scale.kind === "points" && row < classes.length; row++) {
      const dot = new Path2D();
      dot.arc(scale.xy[2 * row], scale.xy[2 * row + 1], (classes.length < 300 ? 7 : 4.5) / unit, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: colours[classes[row]] ?? DATA.noData }).fill(dot);
      stroke(dot, "#222", 1);
    }
    const marks = new Path2D();
    if (this.marked) marks.arc(...this.marked, 10 / unit, 0, 2 * Math.PI);
    for (const [right, down] of this.hasCross ? [[1, 0], [-1, 0], [0, 1], [0, -1]] : []) {
      marks.moveTo(...this.placeAt(5 * right, 5 * down));
      marks.lineTo(...this.placeAt(18 * right, 18 * down));
    }
    stroke(marks, "#fff", 5);
    stroke(marks, "#000", 2);
    pen.restore();
    if (DATA.km) this.drawScaleBar(pen, height, DATA.km / unit);
  }

  drawScaleBar(pen, height, kmPerPixel) {
    const power = 10 ** Math.floor(Math.log10(120 * kmPerPixel));
    const km = [5, 2, 1].map((step) => step * power).find((length) => length <= 120 * kmPerPixel) ?? power, long = km / kmPerPixel;
    Object.assign(pen, { fillStyle: "#ffffffd9" }).fillRect(6, height - 34, long + 16, 28);
    Object.assign(pen, { fillStyle: "#111", font: "12px sans-serif", textAlign: "center" }).fillRect(14, height - 14, long, 2);
    pen.fillText(`${number(km)} km`, 14 + long / 2, height - 19);
  }
}
