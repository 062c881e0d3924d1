// Uploading a file, and showing what was read from it before it is taken.

import { post } from "./api.js";
import { byId, element, levelled, namedValues } from "./dom.js";
import { plainly } from "./wording.js";

const MOST_BYTES = 20e6; // a browser shows no answer to an upload that the service breaks off
const TOO_LARGE = "An upload may be at most 20 MB. Compress the file as .zip or .gz, or put it in a --files folder.";

/** `describe` makes the preview's nodes. `take` gets the answer and the reading options, and says whether it worked. */
export function offerUpload(kind, describe, take) {
  const [chooser, panel] = [byId(`${kind}-file`), byId(`${kind}-preview`)];
  const [findings, takeButton] = [panel.querySelector(".findings"), panel.querySelector(".take")];
  const say = (text, level) => findings.replaceChildren(levelled(element("p", {}, text), level));
  let file, uploaded, reading;

  async function upload() {
    const own = (reading = namedValues(panel));
    [panel.hidden, takeButton.disabled] = [false, true];
    say(`Reading ${file.name} …`);
    try {
      if (file.size > MOST_BYTES) throw new Error(TOO_LARGE);
      const answer = await post(`uploads/${kind}?${new URLSearchParams({ name: file.name, ...own })}`, file);
      if (own !== reading) return;
      findings.replaceChildren(...describe((uploaded = answer)));
      takeButton.disabled = false;
    } catch (error) {
      if (own !== reading) return;
      say(plainly(error.message), "alarm");
      if (findings.textContent.includes("(under “")) panel.querySelector("details")?.setAttribute("open", "");
    }
  }

  byId(`${kind}-upload`).addEventListener("click", () => chooser.click());
  chooser.addEventListener("change", () => {
    if (!chooser.files.length) return;
    [file] = chooser.files;
    chooser.value = ""; // so that the same file can be chosen again
    for (const field of panel.querySelectorAll("[name]")) field.value = "";
    upload();
  });
  panel.addEventListener("change", upload);
  takeButton.addEventListener("click", async () => (panel.hidden = await take(uploaded, reading)));
  panel.querySelector(".cancel").addEventListener("click", () => ([panel.hidden, reading] = [true, null]));
}
