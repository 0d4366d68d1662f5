// Which part of the map is in sight: fitting, zooming and dragging.

import { byId } from "./dom.js";

const LARGEST_FIT = 1.6;
const MOST_ZOOM = 40;

export class Camera {
  constructor(element, onScale) {
    Object.assign(this, { element, onScale, size: [1, 1], centre: [0, 0], zoom: 1, scale: 0 });
    new ResizeObserver(() => this.aim()).observe(element);
    element.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY / (event.deltaMode ? 12 : 400)), this.pointOf(event));
    }, { passive: false });
    element.onpointerdown = (event) => this.drag(event);
    byId("zoom-in").onclick = () => this.zoomBy(1.5);
    byId("zoom-out").onclick = () => this.zoomBy(1 / 1.5);
    byId("zoom-fit").onclick = () => this.fit();
  }

  fit(size = this.size) {
    Object.assign(this, { size, centre: size.map((length) => length / 2), zoom: 1, scale: 0 });
    this.aim();
  }

  zoomBy(factor, fixed = this.centre) {
    const zoom = Math.min(this.zoom * factor, MOST_ZOOM);
    if (zoom <= 1) return this.fit();
    this.centre = this.centre.map((value, axis) => fixed[axis] + ((value - fixed[axis]) * this.zoom) / zoom);
    this.zoom = zoom;
    this.aim();
  }

  reveal(point) {
    const { x, y, width, height } = this.element.viewBox.baseVal;
    if (point[0] > x && point[0] < x + width && point[1] > y && point[1] < y + height) return;
    this.centre = point;
    this.aim();
  }

  aim() {
    const { width, height } = this.element.getBoundingClientRect();
    if (!width || !height) return;
    const scale = Math.min(width / this.size[0], height / this.size[1], LARGEST_FIT) * this.zoom;
    this.centre = this.centre.map((value, axis) => Math.min(Math.max(value, 0), this.size[axis]));
    const [wide, high] = [width / scale, height / scale];
    this.element.setAttribute("viewBox", [this.centre[0] - wide / 2, this.centre[1] - high / 2, wide, high].join(" "));
    if (scale !== this.scale) this.onScale((this.scale = scale));
  }

  pointOf({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.element.getScreenCTM().inverse());
    return [x, y];
  }

  // The pointer is captured only once it moves, so that a click still reaches its link or router.
  drag(down) {
    const from = this.centre;
    this.element.onpointermove = (event) => {
      const moved = [event.clientX - down.clientX, event.clientY - down.clientY];
      if (!event.buttons) this.element.onpointermove = null;
      else if (Math.hypot(...moved) > 5) {
        this.element.setPointerCapture(event.pointerId);
        this.centre = from.map((value, axis) => value - moved[axis] / this.scale);
        this.aim();
      }
    };
  }
}
