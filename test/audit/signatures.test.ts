import { readFileSync, rmSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { projectsAt } from "../../lib/trust/certificate.ts";
import { signingKeyOf } from "../../lib/trust/keys.ts";
import { run, temporaryFolder } from "../kit/programs.ts";
import { systemProgram } from "../kit/suite.ts";

const cwd = temporaryFolder();
afterAll(() => rmSync(cwd, { recursive: true }));

test.skipIf(!systemProgram("ssh-keygen", "openssh-client")).each([
  ["ed25519", "256"],
  ["ecdsa", "256"],
  ["ecdsa", "384"],
  ["ecdsa", "521"],
  ["rsa", "2048"],
])("what ssh-keygen signs with %s-%s holds for that text, key and namespace alone", async (type, bits) => {
  const file = type + bits;
  await run("ssh-keygen", ["-q", "-t", type, "-b", bits, "-N", "", "-f", file], { cwd });
  const key = readFileSync(`${cwd}/${file}.pub`, "utf8");
  const sign = (namespace) => run("ssh-keygen", ["-Y", "sign", "-n", namespace, "-f", file], { cwd, input: "text" });
  const signed = { payload: Buffer.from("text"), signature: await sign("git") };
  expect(await signingKeyOf([key], signed)).toBe((await run("ssh-keygen", ["-lf", file], { cwd })).split(" ")[1]);
  expect(await signingKeyOf([], signed)).toBeUndefined();
  expect(await signingKeyOf([key], { ...signed, payload: Buffer.from("test") })).toBeUndefined();
  expect(await signingKeyOf([key], { ...signed, signature: await sign("file") })).toBeUndefined();
  for (let end = 30; end < signed.signature.length - 40; end += 7)
    expect(await signingKeyOf([key], { ...signed, signature: signed.signature.slice(0, end) })).toBeUndefined();
});

test.each([
  "tools/lib",
  "https://review.example.org/tools/lib.git/",
  "https://review.example.org:8443/p/tools/lib",
  "ssh://git@review.example.org:29418/tools/lib.git",
  "review.example.org:tools/lib",
  "file:///srv/repos/site/repos/tools/lib.git",
  "/srv/gareth/repos/tools/lib.git",
])("a certificate for %s names tools/lib, and not lib", (address) => {
  expect(projectsAt(address)).toContain("tools/lib");
  expect(projectsAt(address)).not.toContain("lib");
});
