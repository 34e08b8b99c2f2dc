// Formatting of numbers, times and signals.

const plain = new Intl.NumberFormat("en", {
  minimumSignificantDigits: 3,
  maximumSignificantDigits: 3,
});
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const signed = new Intl.NumberFormat("en", { style: "percent", signDisplay: "exceptZero" });

export const count = (value) => whole.format(value);
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share) => `${(100 * share).toFixed(1)}%`;
export const gain = (ratio) => signed.format(ratio - 1);
export const hundredths = (value) => value.toFixed(2);
export const clock = (time) => new Date(time).toLocaleTimeString("en-GB");
export const moment = (time) => new Date(time).toLocaleString("en-GB");

export function figure(value) {
  const size = Math.abs(value);
  if (size >= 1e6 || (size > 0 && size < 1e-3)) return value.toExponential(1);
  return (size >= 1000 || !size ? whole : plain).format(value);
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${count(seconds / 3600)} h`;
}

export function signal(value, unit) {
  const symbol = { dbm: "dBm", db: "dB" }[unit];
  return symbol ? `${value.toFixed(1)} ${symbol}` : figure(value);
}
