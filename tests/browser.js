// Runs before a page's own scripts, and tells browser.py whether the browser still has anything in hand.
window.activity = (() => {
  const LONGEST_TIMEOUT = 10_000; // ms. Longer ones only watch over the connection,
  const LONGEST_INTERVAL = 1_000; // as do longer intervals.
  const pending = new Set(); // timers and uploads
  let events = 0;

  const { setTimeout, setInterval, clearTimeout } = window;
  window.setTimeout = (callback, delay = 0, ...rest) => {
    if (delay > LONGEST_TIMEOUT) return setTimeout(callback, delay, ...rest);
    const timer = setTimeout(() => {
      pending.delete(timer);
      events++;
      callback(...rest);
    }, delay);
    pending.add(timer);
    return timer;
  };
  window.setInterval = (callback, delay = 0, ...rest) => {
    const timer = setInterval(callback, delay, ...rest);
    if (delay <= LONGEST_INTERVAL) pending.add(timer);
    return timer;
  };
  window.clearTimeout = window.clearInterval = (timer) => {
    pending.delete(timer);
    clearTimeout(timer);
  };

  const { send } = XMLHttpRequest.prototype;
  XMLHttpRequest.prototype.send = function (body) {
    pending.add(this);
    this.addEventListener("loadend", () => {
      pending.delete(this);
      events++;
    });
    send.call(this, body);
  };

  const everything = { subtree: true, childList: true, attributes: true, characterData: true };
  new MutationObserver(() => events++).observe(document, everything);

  const activity = {
    downloads: 0,

    /** Once the page has been drawn again: a count of all that has happened in it, or null if more is to come. */
    async settled() {
      await new Promise(requestAnimationFrame);
      await new Promise(requestAnimationFrame);
      return pending.size || document.readyState !== "complete" ? null : events;
    },
  };
  document.addEventListener("click", (event) => {
    if (event.target.matches("a[download]")) activity.downloads++;
  });
  return activity;
})();
