import { field, type RecordType, share } from "./field.js";

export const VIDEO_TYPES = {
  Video: {
    doc: "What a robot watches. Each robot is one viewer, and asks for one segment after another.",
    fields: {
      titles: field("int", "How many titles there are, or how many live channels.", {
        positive: true,
        example: "1000",
      }),
      zipf: field(
        "float",
        "Title k is chosen in proportion to k^-zipf. At 0, all titles are equally popular.",
        {
          example: "0.9",
        },
      ),
      segment_duration: field("time", "How long one segment plays. It sets the robot's pace.", {
        min: 0.001,
        example: "4sec",
      }),
      title_duration: field("time", "How long each title plays. Set it for video on demand.", {
        positive: true,
        example: "10min",
        more: "The first viewers start in the middle of their titles, spread as after a long time.",
      }),
      live_playlist: field(
        "Content",
        "The playlist that a viewer fetches before each segment. Set it for live video.",
        { more: "The viewer asks for the newest segment half a segment later." },
      ),
      leave: share(
        "Chance after each segment that the viewer leaves, and the robot starts again as a new viewer.",
      ),
    },
  },
} satisfies Record<string, RecordType>;
