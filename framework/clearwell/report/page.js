// A point of a chart that has a panel shows it when chosen, by pointer or keyboard.
function choose(event) {
  const point = event.target.closest("[data-panel]");
  if (!point || (event.type === "keydown" && event.key !== "Enter")) return;
  const chooser = point.closest(".chooser");
  chooser.querySelectorAll(":scope > svg [data-panel]").forEach((other) => other.classList.toggle("chosen", other === point));
  chooser.querySelectorAll(":scope > .panel").forEach((panel, index) => (panel.hidden = index !== Number(point.dataset.panel)));
}
document.addEventListener("click", choose);
document.addEventListener("keydown", choose);
