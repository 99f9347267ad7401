/** Makes elements. Whatever is given as a string becomes text, so no row can ever become markup. */

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** The element of `index.html` that has this identifier and this type. */
export function part<Type extends HTMLElement>(id: string, type: new () => Type): Type {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page lacks its part "${id}"`);
  return found;
}

export type Tone = "found" | "absent" | "doubt" | "error";

export function notice(tone: Tone, headline: string, ...paragraphs: string[]): HTMLElement {
  const texts = paragraphs.map((text) => element("p", "", text));
  return element("div", `card notice ${tone}`, element("strong", "", headline), ...texts);
}

export function count(number: number, noun: string): string {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

export function sentence(text: string): string {
  return `${text.replace(/^(?!https?:)./, (first) => first.toUpperCase())}.`;
}
