// The words of the page. Each folder of texts has an en.json and a ru.json with the same keys.

const catalogues = { en: {}, ru: {} };

export async function loadTexts(folder) {
  await Promise.all(
    Object.entries(catalogues).map(async ([language, catalogue]) => {
      const response = await fetch(`${folder}/${language}.json`);
      Object.assign(catalogue, await response.json());
    }),
  );
}

export function addTexts(byLanguage) {
  for (const [language, texts] of Object.entries(byLanguage))
    Object.assign(catalogues[language], texts);
}

/** For a name that the plant file or a later release may add. */
export function textOr(key, fallback) {
  return catalogues[document.documentElement.lang][key] ?? fallback;
}

export function t(key, values = {}) {
  const text = textOr(key, null);
  if (text === null) console.error(`there is no text for ${key}`);
  return (text ?? key).replace(/\{(\w+)\}/g, (_, name) => values[name]);
}
