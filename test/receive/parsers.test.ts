import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { FLUSH, pktLine, PktReader } from "../../lib/git/pkt-line.ts";
import { commandOf, DO_OPTIONS, FOR_OPTIONS } from "../../lib/receive/commands.ts";
import { Refusal } from "../../lib/refusal.ts";

const update = (ref) => ({ ref, old: null, new: "1".repeat(40) });

test("any push options give a command or a refusal with a hint", () => {
  const name = fc.oneof(fc.constantFrom(...[...FOR_OPTIONS, ...DO_OPTIONS].flat()), fc.string());
  const option = fc
    .tuple(name, fc.constantFrom("", "="), fc.oneof(fc.string({ unit: "binary" }), fc.integer().map(String)))
    .map((parts) => parts.join(""));
  const property = fc.property(
    fc.constantFrom("refs/for/main", "refs/do/1"),
    fc.array(option, { maxLength: 3 }),
    fc.boolean(),
    (ref, options, inRef) => {
      try {
        expect((inRef ? commandOf(update(`${ref}%${options}`), []) : commandOf(update(ref), options)).kind).toBe(
          ref.split("/")[1],
        );
      } catch (error) {
        expect([error instanceof Refusal, typeof error.hint]).toEqual([true, "string"]);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("text means the same as an option and percent-encoded in the ref", () => {
  const property = fc.property(fc.string({ unit: "grapheme", minLength: 1 }), (text) => {
    const inRef = commandOf(update(`refs/for/main%wip,title=${encodeURIComponent(text)}`), []);
    expect(inRef.submission).toEqual(commandOf(update("refs/for/main"), ["wip", `title=${text}`]).submission);
  });
  fc.assert(property, { seed: 1 });
});

test("packet lines read the same however the stream is cut, and a truncated stream fails", async () => {
  const property = fc.asyncProperty(
    fc.array(fc.string({ unit: "grapheme" })),
    fc.integer({ min: 1, max: 9 }),
    async (lines, size) => {
      const bytes = Buffer.from(lines.map((line) => pktLine(`${line}\n`)).join("") + FLUSH);
      const reader = (whole) =>
        new PktReader(
          Readable.from(
            Array.from({ length: Math.ceil(whole.length / size) }, (_, at) =>
              whole.subarray(at * size, (at + 1) * size),
            ),
          ),
        );
      expect(await reader(bytes).section()).toEqual(lines);
      await expect(reader(bytes.subarray(0, -1)).section()).rejects.toThrow("ended inside a packet");
    },
  );
  await fc.assert(property, { seed: 1 });
});
