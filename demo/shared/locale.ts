// Under a POSIX locale Chromium reports a language that Intl rejects, and uPlot then fails to load.
try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, 'language', { value: 'en-US' });
}
