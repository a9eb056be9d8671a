// The choices, the key and the values of a place. All text goes into the page as text.
const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function explore() {
  const view = new MapView(byId("map")), lonlat = await lattice(DATA.lonlat), REACH = 14;
  const [cells, regions] = ["cells", "shapes"].map((kind) => DATA.scales.find((scale) => scale.kind === kind));
  const chosen = { metal: DATA.first, scale: DATA.scales[0], topic: "exceedance" };
  const ofMetal = (scale) => scale.layers.filter(({ metal }) => metal === chosen.metal);
  const ofLand = (scale) => scale.layers.filter(({ metal }) => !metal);
  const isInput = ({ metal, topic }) => !metal ? topic !== "flags" : /^(wet_)?deposition|^other_inputs/.test(topic);
  const titled = ({ title, unit }) => (unit ? `${title} (${unit})` : title);
  const ORDER = ["deposition", "other_inputs", "cl", "exceedance", "receptor", "crit_dissolved"];
  const rank = ({ topic }) => (ORDER.includes(topic) ? ORDER.indexOf(topic) : ORDER.length);
  const SHORT = { flags: "Flags", deposition: "Deposition", cl: "Critical load", exceedance: "Exceedance", receptor: "Deciding receptor", crit_dissolved: "Dissolved limit for ecotoxicity" };
  const short = ({ title, topic, metal }, scale) => {
    if (scale.kind === "cells" || scale.kind === "points") return SHORT[topic] ?? title.replace(` of the critical load of ${metal}`, "");
    const [load, rest] = title.replace(` of ${metal}`, "").split(": "), text = rest.replace("average accumulated exceedance", "AAE");
    return load === "Critical load" && !/^(5th|median)/.test(rest) ? text[0].toUpperCase() + text.slice(1) : `${load}: ${text}`;
  };
  let layer, turn = 0, asked = 0, showsAll = false;

  function valuesOf(scale, title, layers, row) {
    const rows = layers.map((one) => {
      const cell = element("td", {}, valueText(one, row));
      cell.dataset.layer = one.name;
      return element("tr", { className: one === layer ? "chosen" : "" }, element("th", { scope: "row" }, short(one, scale)), cell);
    });
    return rows.length ? [element("table", {}, element("caption", {}, title), element("tbody", {}, ...rows))] : [];
  }

  async function describe() {
    const panel = byId("place"), place = view.marked, mine = ++asked, { scale } = chosen, parts = [], more = [];
    if (!place) return panel.replaceChildren(element("p", {}, "Click or tap a place for its values."));
    panel.ariaBusy = "true";
    for (const one of new Set([scale, cells, regions].filter(Boolean))) {
      const own = ofMetal(one).sort((a, b) => rank(a) - rank(b));
      await Promise.all([loadScale(one), ...[...own, ...ofLand(one)].map(loadLayer)]);
      const isFirst = (each) => each === layer || one.kind === "points" || [...ORDER, "cl_p50", "cl_at_risk_pct"].includes(each.topic);
      for (const [row, name] of one.at(...place, REACH / view.pixelsPerUnit)) {
        if ([...own, ...ofLand(one)].every(({ classes }) => classes[row] === MISSING) && one === cells) continue;
        const title = `${chosen.metal}: ${name || (cells.step > 1 ? "one working cell of this square" : "this working cell")}`;
        parts.push(...valuesOf(one, title, own.filter(isFirst), row), ...valuesOf(one, "Its soil, water and land", ofLand(one), row));
        more.push(...valuesOf(one, title, own.filter((each) => !isFirst(each)), row));
      }
    }
    const ontoggle = ({ target }) => { showsAll = target.open; };
    if (more.length) parts.push(element("details", { open: showsAll || !parts.length, ontoggle }, element("summary", {}, "More results"), ...more));
    if (mine !== asked) return;
    const [lon, lat] = lonlat(...place), where = `${lat.toFixed(3)}° N, ${Math.abs(lon).toFixed(3)}° ${lon < 0 ? "W" : "E"}`;
    panel.replaceChildren(element("p", {}, parts.length ? where : "There are no results here."), ...parts);
    panel.ariaBusy = "false";
  }

  function offer() {
    const scales = DATA.scales.filter((scale) => ofMetal(scale).length || ofLand(scale).length);
    if (!scales.includes(chosen.scale)) chosen.scale = scales[0];
    const layers = [...ofMetal(chosen.scale).sort((a, b) => rank(a) - rank(b)), ...ofLand(chosen.scale)];
    const tests = [(topic) => topic === chosen.topic, (topic) => topic === "exceedance", (topic) => topic.endsWith("exceedance"), (topic) => topic.startsWith("cl")];
    layer = tests.map((test) => layers.find(({ topic }) => test(topic))).find(Boolean) ?? layers[0];
    byId("metal").value = chosen.metal;
    byId("scale").replaceChildren(...scales.map((scale) => new Option(scale.title, scale.id, false, scale === chosen.scale)));
    byId("layer").replaceChildren(...[["Results", false], ["Inputs", true]].flatMap(([label, wanted]) => {
      const options = layers.filter((one) => isInput(one) === wanted).map((one) => new Option(titled(one), one.name));
      return options.length ? [element("optgroup", { label }, ...options)] : [];
    }));
    byId("layer").value = layer.name;
  }

  async function update() {
    const mine = ++turn, { scale } = chosen, { canvas } = view;
    canvas.ariaBusy = "true";
    await Promise.all([loadScale(scale), loadLayer(layer), regions && loadScale(regions)]);
    if (mine !== turn) return;
    const key = DATA.keys[layer.key], canFit = !key.ofCodes && !layer.bits.length;
    const shown = canFit && byId("stretch").checked ? fitted(layer) : { ...key, classes: layer.classes };
    const entries = shown.labels.map((label, code) => [shown.colours[code], label.replace(` ${layer.unit}`, (unit) => (layer.unit ? "" : unit))])
      .filter((_, code) => !key.ofCodes || shown.classes.includes(code));
    byId("key").replaceChildren(...[...entries, [DATA.noData, "no data"]].map(([colour, label]) => (
      element("li", {}, element("i", { style: `background:${colour}` }), label))));
    byId("stretch").disabled = !canFit;
    byId("shown").textContent = titled(layer);
    byId("thinning").textContent = [scale.remark ?? "", ...DATA.remarks].join(" ");
    canvas.ariaLabel = `Map: ${titled(layer)}. ${scale.title}`;
    view.borders = byId("borders").checked && regions?.borders;
    view.show({ ...shown, scale });
    await describe();
    if (mine === turn) canvas.ariaBusy = "false";
  }

  function choose(choice) {
    Object.assign(chosen, choice);
    offer();
    return update();
  }

  const metals = DATA.metals.filter(([metal]) => DATA.scales.some(({ layers }) => layers.some((one) => [metal, ""].includes(one.metal))));
  if (!metals.some(([metal]) => metal === chosen.metal)) chosen.metal = metals[0][0];
  byId("metal").append(...metals.map(([metal, title]) => new Option(title, metal)));
  byId("metal").onchange = ({ target }) => choose({ metal: target.value });
  byId("scale").onchange = ({ target }) => choose({ scale: DATA.scales.find(({ id }) => id === target.value) });
  byId("layer").onchange = ({ target }) => {
    layer = chosen.scale.layers.find(({ name }) => name === target.value);
    chosen.topic = layer.topic;
    update();
  };
  byId("stretch").onchange = byId("borders").onchange = update;
  byId("borders").parentNode.hidden = !regions;
  listen(view, (place) => {
    view.marked = place;
    view.redraw();
    describe();
  });
  for (const figure of document.querySelectorAll("figure[data-layer]")) {
    const scale = DATA.scales.find(({ id }) => id === figure.dataset.scale), own = scale?.layers.find(({ name }) => name === figure.dataset.layer);
    const onclick = () => {
      choose({ scale, metal: own.metal || chosen.metal, topic: own.topic });
      byId("explore").scrollIntoView();
      view.canvas.focus({ preventScroll: true });
    };
    if (own) figure.lastElementChild.append(element("button", { onclick, ariaLabel: `Open in the large map: ${own.title}` }, "Open in the large map"));
  }
  document.body.classList.add("live");
  await choose({});
}

if (!DATA.scales.length) byId("explore").querySelector("p").textContent = "This run has no rasters, grids or regions to show.";
else if (window.DecompressionStream) explore();
