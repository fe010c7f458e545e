// Numbers as people read them.

export function number(amount) {
  return amount?.toLocaleString("en");
}

export function counted(amount, noun, plural = `${noun}s`) {
  return `${number(amount)} ${amount === 1 ? noun : plural}`;
}

export function duration(milliseconds) {
  const rounded = (amount) => amount.toLocaleString("en", { maximumFractionDigits: amount < 10 ? 1 : 0 });
  return milliseconds < 1000 ? `${rounded(milliseconds)} ms` : `${rounded(milliseconds / 1000)} s`;
}

/** A moment in milliseconds since 1970, with its day unless that is today. */
export function clock(moment) {
  const isToday = new Date(moment).toDateString() === new Date().toDateString();
  return new Date(moment).toLocaleString([], { dateStyle: isToday ? undefined : "medium", timeStyle: "medium" });
}

export function bytes(amount) {
  const units = ["bytes", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log10(Math.max(amount, 1)) / 3), units.length - 1);
  return `${number(Number((amount / 1000 ** power).toPrecision(3)))} ${units[power]}`;
}
