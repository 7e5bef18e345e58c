// The position in a simulation, and the stretches of frames that have been fetched for it.

import { say } from "./dialogs.js";
import { ask } from "./server.js";
import { isCurrent, resultOf, update } from "./state.js";

const FRAMES_KEPT = 3000;
const FETCHED_AHEAD = 30; // frames before the end of a stretch, so that playing does not pause there
const FETCHED_BEHIND = 10; // frames before a jump's target, so that stepping back needs no request

export const playback = { frame: 0, isPlaying: false, framesPerSecond: 2, shown: null };

let frames = new Map(); // by number: a record for each side
let isFetching = false;
let timer = null;

export const frameCount = () => resultOf("play").sides[0].frames;

/** Start on a new result, or on none. It opens where the queues have settled, at the end of the warm-up. */
export function restart() {
  frames = new Map();
  Object.assign(playback, { isPlaying: false, shown: null });
  if (isCurrent(resultOf("play"))) seek(resultOf("play").sides[0].warmup_frames);
}

export function seek(frame) {
  playback.frame = Math.min(Math.max(Math.round(frame) || 0, 0), frameCount() - 1);
  playback.shown = frames.get(playback.frame) ?? playback.shown;
  update();
  fetchMissing();
}

export function step(count) {
  playback.isPlaying = false;
  seek(playback.frame + count);
}

export function togglePlaying() {
  playback.isPlaying = !playback.isPlaying;
  clearTimeout(timer);
  update();
  if (playback.isPlaying) tick();
}

function tick() {
  if (!playback.isPlaying) return;
  if (playback.frame === frameCount() - 1) return togglePlaying();
  if (frames.has(playback.frame + 1)) seek(playback.frame + 1);
  else fetchMissing();
  timer = setTimeout(tick, 1000 / playback.framesPerSecond);
}

async function fetchMissing() {
  if (isFetching || !isCurrent(resultOf("play"))) return;
  const last = Math.min(playback.frame + (playback.isPlaying ? FETCHED_AHEAD : 0), frameCount() - 1);
  let first = playback.frame;
  while (first <= last && frames.has(first)) first += 1;
  if (first > last) return;
  if (first === playback.frame && !frames.has(first - 1)) first = Math.max(first - FETCHED_BEHIND, 0);
  const store = frames;
  isFetching = true;
  try {
    const { sides } = await ask("frames", { first });
    sides[0].forEach((record, place) =>
      store.set(
        record.frame,
        sides.map((records) => records[place]),
      ),
    );
    for (const number of [...store.keys()].slice(0, -FRAMES_KEPT)) store.delete(number);
  } catch (error) {
    if (store === frames) {
      playback.isPlaying = false;
      return say(error.message, { isRefusal: true });
    }
  } finally {
    isFetching = false;
  }
  if (isCurrent(resultOf("play"))) seek(playback.frame);
}
