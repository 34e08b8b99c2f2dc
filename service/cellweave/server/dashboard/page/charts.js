// Charts of the plan's metrics over time, beside plain DPH's. Hovering shows an epoch's values.

import { byId, element } from "./dom.js";
import { clock, figure, gain, hundredths, percent } from "./format.js";

const ESTIMATE = "A model's estimate from the reports, not a measurement. Higher is better";
const THROUGHPUT = { lead: true, fromZero: true, unit: "bit/s/Hz" };
const SHARE = { fromZero: true, format: percent, hint: "Lower is calmer" };

// One chart for each key of the plan's metrics. A `lead` chart is large, and shows the gain on DPH.
const CHARTS = [
  {
    name: "estimated_typical_throughput",
    title: "Estimated typical throughput",
    hint: `The geometric mean over served users. ${ESTIMATE}`,
    ...THROUGHPUT,
  },
  {
    name: "estimated_edge_throughput",
    title: "Estimated edge throughput",
    hint: `The 5th percentile of served users. ${ESTIMATE}`,
    ...THROUGHPUT,
  },
  { name: "sum_interference", title: "Sum-interference", hint: "Lower is better", fromZero: true },
  { name: "mean_rate", title: "Mean rate, bit/s/Hz", hint: "Higher is better", format: hundredths },
  { name: "edge_sinr_db", title: "Edge SINR, dB", hint: "Higher is better", format: hundredths },
  {
    name: "changed_user_share",
    title: "Users changed",
    ...SHARE,
    hint: "The share of users whose stations the plan changed. Lower is calmer",
  },
  { name: "new_link_share", title: "New-link share", ...SHARE },
  { name: "solve_ms", title: "Solve time, ms", hint: "Phase 1's solver alone", fromZero: true },
];

// A stored plan may predate a metric, and only some algorithms have DPH's figures.
const known = (value) => typeof value === "number";

function svgElement(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

export class Charts {
  #history = [];
  #pointed = null; // The pointer's x, from 0 to 1; null when outside.
  #figures = CHARTS.map(({ name, hint, lead }) =>
    element("figure", { id: name, className: lead ? "panel lead" : "panel", title: hint }),
  );

  constructor() {
    byId("charts").append(...this.#figures);
    for (const panel of this.#figures) {
      panel.onpointermove = (event) => {
        const { left, width } = panel.querySelector("svg").getBoundingClientRect();
        this.#point(Math.max(0, Math.min(1, (event.clientX - left) / width)));
      };
      panel.onpointerleave = () => this.#point(null);
    }
  }

  show(history) {
    this.#history = history;
    this.#point(this.#pointed);
  }

  #point(share) {
    this.#pointed = share;
    const times = this.#history.map((entry) => Date.parse(entry.created_at));
    const xs = times.map((time) => (time - times[0]) / (times.at(-1) - times[0]) || 0);
    const gaps = xs.map((x) => Math.abs(x - (share ?? 1)));
    const at = gaps.lastIndexOf(Math.min(...gaps));
    CHARTS.forEach((chart, index) =>
      this.#figures[index].replaceChildren(...this.#parts(chart, xs, at)),
    );
  }

  #parts({ name, title, unit, lead, fromZero, format = figure }, xs, at) {
    const history = this.#history;
    const [ours, dph] = [name, `dph_${name}`].map((key) =>
      history.map((entry) => entry.metrics[key] ?? null),
    );
    const values = [...ours, ...dph].filter((value) => value !== null);
    const margin = fromZero ? 0 : 0.1; // so that noise does not fill the chart
    const low = fromZero ? 0 : Math.min(...values) - margin,
      high = Math.max(...values) + margin;
    const y = (value) => (high > low ? (high - value) / (high - low) : 1);
    const line = (series) =>
      series
        .map((value, index) =>
          value === null
            ? ""
            : `${(series[index - 1] ?? null) === null ? "M" : "L"}${xs[index]} ${y(value)}h0`,
        )
        .join("");

    const svg = svgElement("svg", {
      viewBox: "0 0 1 1",
      preserveAspectRatio: "none",
      "aria-hidden": true,
    });
    svg.append(
      svgElement("path", { class: "baseline", d: line(dph) }),
      svgElement("path", { d: line(ours) }),
    );
    if (known(ours[at]))
      svg.append(svgElement("path", { class: "dot", d: `M${xs[at]} ${y(ours[at])}h0` }));
    const pointed = this.#pointed !== null && at >= 0;
    if (pointed) svg.append(svgElement("path", { class: "cursor", d: `M${xs[at]} 0v1` }));

    const labels = (className, texts) =>
      element("div", { className }, ...texts.map((text) => element("span", {}, text)));
    const span = pointed
      ? [`epoch ${history[at].epoch}`, clock(history[at].created_at)]
      : history
          .filter((_, index) => index === 0 || index === history.length - 1)
          .map((entry) => clock(entry.created_at));
    const compared = lead && known(ours[at]) && dph[at] > 0;
    return [
      element("figcaption", {}, title),
      element(
        "div",
        { className: "reading" },
        element("strong", {}, known(ours[at]) ? format(ours[at]) : "–"),
        unit && known(ours[at]) ? element("small", {}, unit) : null,
        compared ? element("b", {}, gain(ours[at] / dph[at])) : null,
        known(dph[at]) ? element("span", {}, `┄ plain DPH ${format(dph[at])}`) : null,
      ),
      element(
        "div",
        { className: "plot" },
        labels("range", values.length ? [format(high), format(low)] : []),
        svg,
        lead ? labels("span", span) : null,
      ),
    ];
  }
}
