// What the history shows. The address holds it, with both of its dates included.

import { change } from "../../core/address.js";
import { Problem } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { substanceName } from "../../core/format.js";
import { now, state } from "../../core/state.js";
import { t } from "../../core/texts.js";
import { dateOf, fromField, laterDate, rfc3339 } from "../../core/time.js";
import { dateInput, field, segments, tick, timeInput } from "../../parts/fields.js";

const GROUPS = ["period", "day", "month", "year"];

export function choiceOf({ query }) {
  const listed = (name) => query[name]?.split(",").filter(Boolean) ?? [];
  const last = query.last ?? dateOf(now());
  return {
    sources: listed("source"),
    pollutants: listed("pollutant"),
    first: query.first ?? laterDate(dateOf(now()), -6),
    last,
    group: query.group ?? "day",
    as_of: query.as_of,
  };
}

export function reportQuery({ sources, pollutants, first, last, group, as_of }) {
  if (!(Date.parse(first) <= Date.parse(last))) throw new Problem(t("history.reversed"), 422);
  return {
    source: sources,
    pollutant: pollutants,
    from: first,
    to: laterDate(last, 1),
    group,
    as_of,
  };
}

function pollutantsOf(ids) {
  const sources = [...state.sources.values()].filter(({ id }) => !ids.length || ids.includes(id));
  const named = ({ id, pollutants }) =>
    Object.keys(pollutants).map((name) => [name, substanceName(id, name)]);
  return new Map(sources.flatMap(named));
}

export function choicePanel(choice) {
  const sources = [...state.sources.values()].map(({ id, name }) => [id, name]);
  const chooseSources = (ids) => {
    const kept = choice.pollutants.filter((name) => pollutantsOf(ids).has(name));
    change({ source: ids.join(), pollutant: kept.join() });
  };
  const group = (name) => [t(`history.by_${name}`), { group: name }, name === choice.group];
  return h(
    "section",
    { class: "panel choice" },
    several(t("history.sources"), sources, choice.sources, chooseSources),
    several(
      t("history.pollutants"),
      [...pollutantsOf(choice.sources)],
      choice.pollutants,
      (names) => change({ pollutant: names.join() }),
    ),
    h("div", { class: "filters" }, day("first", choice), day("last", choice), presets(choice)),
    h(
      "div",
      { class: "filters" },
      h(
        "div",
        { class: "field" },
        h("span", {}, t("history.group")),
        segments(t("history.group"), GROUPS.map(group)),
      ),
      asOf(choice),
    ),
  );
}

/** None ticked means all. */
function several(label, choices, chosen, choose) {
  const one = ([value, text]) => {
    const isChosen = chosen.includes(value);
    const onchange = () =>
      choose(isChosen ? chosen.filter((each) => each !== value) : [...chosen, value]);
    return tick(text, { key: value, ".checked": isChosen, onchange });
  };
  return h(
    "div",
    { class: "field", role: "group", "aria-label": label },
    h("span", {}, chosen.length ? label : t("history.all_of", { label })),
    h("div", { class: "chips" }, choices.map(one)),
  );
}

function day(name, choice) {
  const onchange = ({ target }) => target.validity.valid && change({ [name]: target.value });
  return field(t(`filter.${name}_day`), dateInput({ required: true, onchange }, choice[name]));
}

function presets(choice) {
  const today = dateOf(now());
  const [month, year] = [`${today.slice(0, 7)}-01`, Number(today.slice(0, 4))];
  const spans = {
    today: [today, today],
    week: [laterDate(today, -6), today],
    month: [month, laterDate(`${laterDate(month, 31).slice(0, 7)}-01`, -1)],
    year: [`${year}-01-01`, `${year}-12-31`],
    last_year: [`${year - 1}-01-01`, `${year - 1}-12-31`],
  };
  const preset = ([name, [first, last]]) => [
    t(`history.${name}`),
    { first, last },
    first === choice.first && last === choice.last,
  ];
  return segments(t("source.range"), Object.entries(spans).map(preset));
}

function asOf(choice) {
  const onchange = ({ target }) =>
    target.validity.valid && change({ as_of: target.value && rfc3339(fromField(target.value)) });
  return field(
    t("history.as_of"),
    timeInput({ min: "1970-01-01T00:00", onchange }, Date.parse(choice.as_of)),
  );
}
