// The start screen: the two examples, work that was left unsaved, and the place to drop one's own files.

import { attempt } from "../app/actions.js";
import { say } from "../app/dialogs.js";
import { h } from "../app/dom.js";
import { counted } from "../app/format.js";
import { ask, send } from "../app/server.js";
import { board, ui, update } from "../app/state.js";
import { button, choiceField, hint, textField, tickBox } from "./widgets.js";

const MEGABYTE = 2 ** 20;
const NETWORK = "network";
const SIDE_FILE = "side";
/** What a file can be, as its flag, with the names that suggest it. The first that fits is the guess. */
const USES = [
  [SIDE_FILE, "Part of another file", /\.(dbf|shx|prj|cpg|tfw|tifw|wld|aux\.xml)$/i],
  ["--profile", "Equipment profile", /\.toml$/i],
  ["--terrain", "Terrain raster", /(dem|dtm|terrain).*\.(tiff?|asc)$/i],
  ["--surface", "Surface raster", /\.(tiff?|asc)$/i],
  ["--buildings", "Buildings", /building|footprint|\.(osm|pbf)$/i],
  ["--links", "Links", /link|edge/i],
  ["--mcs", "Rate table", /mcs/i],
  [NETWORK, "Sites, or a whole network", /./],
];
const EXAMPLES = {
  town: [
    "Example town",
    "A fibre at the library, ten buildings to serve and thirteen poles on offer. Drag a pole, design the cheapest network, and break it.",
  ],
  cell: [
    "The paper's cell",
    "Gómez-Cuba and Zorzi's picocell. Watch back pressure choose its links frame by frame, with and without MU-MIMO.",
  ],
};

const noUpload = () => ({ files: [], profile: null, donor: "", usersOnRoofs: false, typed: "" });

let upload = noUpload();
let unsaved = [];

export async function showStart() {
  update({ isOpening: true });
  ({ works: unsaved } = await ask("unsaved").catch(() => ({ works: [] })));
  update();
}

export function takeFiles(files) {
  for (const file of files) {
    const [use] = USES.find(([, , pattern]) => pattern.test(file.name));
    upload.files = [...upload.files.filter((each) => each.file.name !== file.name), { file, use }];
  }
  showStart();
}

export function startView() {
  const set = (changes) => (Object.assign(upload, changes), update());
  const fileRow = (entry) =>
    h(
      "div",
      { class: "row", key: entry.file.name },
      h(
        "div",
        { class: "grow" },
        choiceField(entry.file.name, entry.use, USES.toReversed(), (use) => ((entry.use = use), update())),
      ),
      button("Remove", () => set({ files: upload.files.filter((each) => each !== entry) }), { class: "at-end" }),
    );
  return h(
    "div",
    { class: "stack" },
    h(
      "div",
      { class: "row" },
      h("h2", { class: "grow" }, "What would you like to open?"),
      board.work && button(`Back to ${board.work.name}`, () => update({ isOpening: false })),
    ),
    ui.reading &&
      h(
        "p",
        { role: "status" },
        h("span", { class: "spinner" }),
        "Reading… A first run compiles its solvers, which can take a minute.",
      ),
    h(
      "div",
      { class: "choices" },
      Object.entries(EXAMPLES).map(([kind, [name, words]]) =>
        h("button", { onclick: () => open(() => ({ kind })) }, h("strong", null, name), h("span", null, words)),
      ),
    ),
    board.choices.given &&
      board.work?.kind !== "file" &&
      h(
        "div",
        null,
        button(`Open ${board.choices.given} again`, () => open(() => ({ kind: "file" }))),
      ),
    unsaved.length > 0 &&
      h(
        "div",
        { class: "card stack" },
        h("h3", null, "Unsaved work"),
        unsaved.map(({ done, ...work }) =>
          h(
            "div",
            null,
            button(
              `${EXAMPLES[work.kind]?.[0] ?? work.arguments[0]}, with ${counted(done, "edit")}`,
              () => open(() => work),
              { class: "link" },
            ),
          ),
        ),
      ),
    h(
      "div",
      { class: "drop stack" },
      h("h3", null, "Your own files"),
      h(
        "p",
        null,
        "Drop them anywhere on this page: a site list (CSV, xlsx), a map (KML, GeoJSON, shapefile), a Terragraph topology or a network file, with any links, buildings and rasters. They stay on this computer.",
      ),
      h("input", {
        type: "file",
        multiple: true,
        "aria-label": "Choose files",
        onchange: ({ target }) => (takeFiles([...target.files]), (target.value = "")),
      }),
      upload.files.length > 0 &&
        h(
          "div",
          { class: "stack" },
          h("div", { class: "stack" }, upload.files.map(fileRow)),
          h(
            "div",
            { class: "fields wide" },
            choiceField("Equipment", upload.profile, [["", "As the file says"], ...board.choices.profiles], (profile) =>
              set({ profile }),
            ),
            textField("Donor, if the file names none", upload.donor, (donor) => set({ donor })),
          ),
          upload.files.some(({ use }) => use === "--buildings") &&
            tickBox("Make every building a user", upload.usersOnRoofs, (usersOnRoofs) => set({ usersOnRoofs })),
          textField("More options", upload.typed, (typed) => set({ typed }), {
            placeholder: "--down-mbps 50 --attribute id=osm_id",
          }),
          hint("These are the input options of every command. If a file is refused, the message names the one to add."),
          h(
            "div",
            null,
            button("Open these files", () => open(uploaded), { class: "primary" }),
          ),
        ),
    ),
  );
}

async function open(requestOf) {
  if (ui.reading) return;
  update({ reading: true });
  try {
    if (await attempt("open", await requestOf())) {
      upload = noUpload();
      update({ isOpening: false });
    }
  } catch (error) {
    say(error.message, { isRefusal: true });
  }
  update({ reading: false });
}

/** Send the files to the server, and return the request that opens them. */
async function uploaded() {
  const { files, profile, donor, usersOnRoofs, typed } = upload;
  const limit = board.choices.max_file_bytes;
  const mains = files.length === 1 ? files : files.filter(({ use }) => use === NETWORK);
  if (mains.length !== 1)
    throw new Error("exactly one file must hold the sites or the network. Say what each file is.");
  const batch = crypto.randomUUID().replaceAll("-", "");
  for (const { file } of files) {
    if (file.size > limit)
      throw new Error(`${file.name}: larger than ${limit / MEGABYTE} MB, which is the limit. Give a smaller file.`);
    const body = await file.arrayBuffer().catch(() => {
      throw new Error(`${file.name} has changed or moved since it was dropped. Drop it again.`);
    });
    await send(`upload?${new URLSearchParams({ batch, name: file.name })}`, { method: "PUT", body });
  }
  const others = files
    .filter((entry) => entry !== mains[0] && entry.use !== SIDE_FILE)
    .map(({ file, use }) => `${use}=${file.name}`);
  const options = [
    profile && `--profile=${profile}`,
    donor.trim() && `--donor=${donor.trim()}`,
    usersOnRoofs && "--users-on-roofs",
  ];
  return { kind: "upload", batch, arguments: [mains[0].file.name, ...others, ...options.filter(Boolean)], typed };
}
