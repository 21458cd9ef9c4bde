// Small changes to an example config, for `startCache(name, { edits: { FILE: [EDIT, ...] } })`.

/** Fails if the example no longer holds `old`, so that no test runs on a config that it did not mean. */
export const replace = (old, text) => (config) => {
  if (!config.includes(old)) throw new Error(`the example config does not hold "${old}"`);
  return config.replace(old, () => text);
};

export const after = (anchor, text) => replace(anchor, `${anchor}\n${text}`);

export const append = (text) => (config) => `${config}${text}\n`;

export const overwrite = (text) => () => `${text}\n`;
