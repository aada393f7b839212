// Points by the hundred thousand, written straight into pixels: a canvas call for each would be too slow.

const SHAPES = {
  speck: [[0, 0]],
  dot: [[0, 0], [1, 0], [0, 1], [1, 1]],
  block: [-1, 0, 1].flatMap((x) => [-1, 0, 1].map((y) => [x, y])),
  plus: [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]],
  cross: [[0, 0], ...[-2, -1, 1, 2].flatMap((k) => [[k, k], [k, -k]])],
};
const BORDER = 2;

export class Raster {
  #canvas = document.createElement("canvas");
  #image = null;

  clear(width, height) {
    const [columns, rows] = [width + 2 * BORDER, height + 2 * BORDER];
    if (this.#image?.width !== columns || this.#image.height !== rows) {
      [this.#canvas.width, this.#canvas.height] = [columns, rows];
      this.#image = new ImageData(columns, rows);
    }
    this.#image.data.fill(0);
  }

  /** A function that stamps a shape at (x, y), and says whether that was in sight. Stamps that overlap grow more opaque. */
  pen(shape, colour, opacity) {
    const { data, width, height } = this.#image;
    const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
    const offsets = Int32Array.from(SHAPES[shape], ([x, y]) => 4 * ((y + BORDER) * width + x + BORDER));
    const alpha = Math.ceil(255 * opacity);
    return (x, y) => {
      if (!(x >= 0 && y >= 0 && x < width - 2 * BORDER && y < height - 2 * BORDER)) return false;
      const centre = 4 * ((y | 0) * width + (x | 0));
      for (let k = 0; k < offsets.length; k++) {
        const at = centre + offsets[k];
        data[at] = red;
        data[at + 1] = green;
        data[at + 2] = blue;
        data[at + 3] += alpha;
      }
      return true;
    };
  }

  copyTo(context, left, top) {
    this.#canvas.getContext("2d").putImageData(this.#image, 0, 0);
    context.drawImage(this.#canvas, left - BORDER, top - BORDER);
  }
}
