/** Calls `observe` with the result and arguments of each call of a method, which runs as before. */
export function watch(target, method, observe) {
  const original = target[method].bind(target);
  target[method] = (...args) => {
    const result = original(...args);
    observe(result, ...args);
    return result;
  };
}
