import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeFrame, frameReader } from "../../../src/engine/native/frames.js";

test("frames come out whole however the stream is cut", () => {
  const frames = fc.array(fc.tuple(fc.constantFrom("q", "r"), fc.uint8Array({ maxLength: 40 })));
  fc.assert(
    fc.property(frames, fc.integer({ min: 1, max: 60 }), (sent, step) => {
      const stream = Buffer.concat(sent.map(([kind, data]) => encodeFrame(kind, data)));
      const received = [];
      const read = frameReader((kind, data) => received.push([kind, new Uint8Array(data)]));
      for (let at = 0; at < stream.length; at += step) read(stream.subarray(at, at + step));
      expect(received).toEqual(sent);
    }),
  );
});
