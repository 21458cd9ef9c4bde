import type { RobotPlan } from "../../plan/plan.js";
import { MOST_SEGMENTS, MOST_TITLES } from "../../plan/video.js";
import type { ContentList } from "./contents.js";
import type { Fields } from "./fields.js";

/** These decide what a robot asks for, or when. For a viewer, the video decides both. */
const REPLACED = [
  "catalog",
  "recurrence",
  "pop_model",
  "foreign_trace",
  "req_rate",
  "req_inter_arrival",
  "xact_think",
  "launch_window",
  "waits_for",
] as const;

/** The parts of a robot's plan that its video sets; null if it has none. */
export function lowerVideo(
  robot: Fields<"Robot">,
  contents: ContentList,
): Pick<RobotPlan, "catalog" | "arrivals"> | null {
  if (!robot.has("video")) return null;
  const replaced = robot.bool("unique_urls") ? "unique_urls" : REPLACED.find((name) => robot.has(name));
  if (replaced) {
    throw robot.mistake(
      replaced,
      `${replaced} cannot be set on a robot with video, which decides what the robot asks for and when`,
      "remove it; to change the load, change the number of addresses",
      "conflict",
    );
  }
  const video = robot.child("video");
  video.needs("titles", "titles", "1000", "video is set");
  video.needs("titles", "zipf", "0.9");
  video.needs("titles", "segment_duration", "4sec");
  const live = video.either("title_duration", "live_playlist") === "live_playlist";
  if (!live) video.needs("titles", "title_duration", "10min", "live_playlist is not set");

  const titles = video.number("titles")!;
  if (titles > MOST_TITLES) {
    const message = `a video can have ${MOST_TITLES} titles at most, but this one has ${titles}`;
    throw video.mistake("titles", message, "lower titles");
  }
  const segmentSeconds = video.number("segment_duration")!;
  const segments = live ? 1 : Math.max(1, Math.round(video.number("title_duration")! / segmentSeconds));
  if (segments > MOST_SEGMENTS) {
    throw video.mistake(
      "title_duration",
      `a title can have ${MOST_SEGMENTS} segments at most, but these have ${segments}`,
      "shorten title_duration, or lengthen segment_duration",
    );
  }
  return {
    arrivals: { kind: "renewal", gap: { kind: "const", value: segmentSeconds / (live ? 2 : 1) } },
    catalog: {
      kind: "video",
      titles,
      zipf: video.number("zipf")!,
      segmentSeconds,
      segments,
      playlist: live ? contents.indexOf(video.child("live_playlist")) : null,
      leaveChance: video.ratio("leave"),
    },
  };
}
