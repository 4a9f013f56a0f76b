// The standards' calculations: the list of methods, a method's form, and those that were saved.

import * as catalogue from "./catalogue.js";
import * as method from "./method.js";
import { oneSaved, savedList } from "./saved.js";

export const route = /^\/calculations(?:\/([^/]+)(?:\/(\d+))?)?$/;
export const tabs = [{ path: "/calculations", text: "calculations.title", order: 44 }];

function partOf({ parts: [name, number] }) {
  if (name === "saved") return number ? oneSaved : savedList;
  return name ? method : catalogue;
}

export const follows = () => false;
export const load = (view) => partOf(view).load(view);
export const render = (view, data) => partOf(view).render(view, data);
