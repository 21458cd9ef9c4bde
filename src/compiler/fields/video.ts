import { field, type RecordType, share } from "./field.js";

export const VIDEO_TYPES = {
  Video: {
    doc: "What a robot watches. Each robot is one viewer, and asks for one segment after another.",
    fields: {
      titles: field("int", "How many titles there are, or how many live channels.", {
        positive: true,
        example: "1000",
      }),
      zipf: field("float", "Title k is chosen in proportion to k^-zipf. At 0, all are as popular.", {
        example: "0.9",
      }),
      segment_duration: field("time", "How long one segment plays. It sets the robot's pace.", {
        min: 0.001,
        example: "4sec",
      }),
      title_duration: field("time", "Makes the video on demand: how long each title plays.", {
        positive: true,
        example: "10min",
      }),
      live_playlist: field("Content", "Makes the video live: what a viewer reads before each segment."),
      leave: share("Chance after each segment that the viewer leaves, and a new one takes the robot."),
    },
  },
} satisfies Record<string, RecordType>;
