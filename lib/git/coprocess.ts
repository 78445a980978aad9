import type { ChildProcessWithoutNullStreams } from "node:child_process";
import type { Socket } from "node:net";
import { GitError, type RunOptions, startGit } from "./process.ts";

/** Takes one answer from the start of the output, or returns undefined until it is whole. The bytes are reused. */
export type AnswerParser<T> = (output: Buffer) => { value: T; used: number } | undefined;

interface Question {
  input: string;
  parse: AnswerParser<unknown>;
  resolve: (value: never) => void;
  reject: (error: Error) => void;
}

const IDLE_MS = 10_000;
/** Git keeps every object that it parsed and every pack that it opened, so a busy process is replaced too. */
const LIFETIME_MS = 60_000;
const BUFFER_BYTES = 128 * 1024;

/** A git process that stays up and answers questions in order, which spares each question a process start. */
export class Coprocess {
  private child: ChildProcessWithoutNullStreams | undefined;
  private startedAt = 0;
  private questions: Question[] = [];
  private answered = 0;
  private sent = 0;
  private output = Buffer.alloc(0);
  private filled = 0;
  private idle: NodeJS.Timeout | undefined;

  constructor(
    private readonly args: string[],
    private readonly options: RunOptions,
    /** Follows the questions that are sent together, for a command that waits to be told to answer. */
    private readonly go = "",
  ) {}

  ask<T>(input: string, parse: AnswerParser<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.questions.push({ input, parse, resolve, reject }) === this.sent + 1) queueMicrotask(() => this.send());
    });
  }

  /** Starts the process ahead of its first question, so that the start overlaps other work. */
  warm(): void {
    if (this.child) return;
    this.start();
    this.rest();
  }

  /** Lets the process go once it has nothing to answer. A later question starts another. */
  stop(): void {
    this.startedAt = 0;
    if (this.questions.length > 0) return;
    clearTimeout(this.idle);
    this.child?.stdin.end();
    this.child = this.idle = undefined;
  }

  private send(): void {
    if (this.sent === this.questions.length) return;
    const child = this.child ?? this.start();
    this.keepAlive(true);
    const unsent = this.questions.slice(this.sent);
    child.stdin.write(unsent.map((question) => question.input).join("") + this.go);
    this.sent = this.questions.length;
  }

  private start(): ChildProcessWithoutNullStreams {
    const child = (this.child = startGit(this.args, this.options));
    this.startedAt = Date.now();
    this.filled = 0;
    let stderr = "";
    child.stderr.on("data", (chunk: Buffer) => (stderr = (stderr + chunk.toString()).slice(-4096)));
    child.stdout.on("data", (chunk: Buffer) => child === this.child && this.receive(chunk));
    child.on("error", (error) => (stderr += error.message));
    child.on("close", () => child === this.child && this.fail(new GitError(this.args[0]!, stderr)));
    return child;
  }

  private receive(chunk: Buffer): void {
    if (this.filled + chunk.length > this.output.length) {
      const larger = Buffer.allocUnsafe(Math.max(BUFFER_BYTES, 2 * (this.filled + chunk.length)));
      this.output.copy(larger, 0, 0, this.filled);
      this.output = larger;
    }
    this.filled += chunk.copy(this.output, this.filled);
    let start = 0;
    for (let question; (question = this.questions[this.answered]); this.answered++) {
      const answer = question.parse(this.output.subarray(start, this.filled));
      if (!answer) break;
      start += answer.used;
      question.resolve(answer.value as never);
    }
    if (start > 0) this.filled = this.output.copy(this.output, 0, start, this.filled);
    if (this.answered * 2 < this.questions.length) return;
    this.questions = this.questions.slice(this.answered);
    this.sent -= this.answered;
    this.answered = 0;
    if (this.questions.length === 0) this.rest();
  }

  /** Only the question that git died on fails; those behind it go to a new process. */
  private fail(error: Error): void {
    const [culprit, ...waiting] = this.questions.slice(this.answered);
    culprit?.reject(error);
    this.child = undefined;
    this.questions = waiting;
    this.answered = this.sent = 0;
    this.send();
  }

  private rest(): void {
    this.keepAlive(false);
    if (this.output.length > 2 * BUFFER_BYTES) this.output = Buffer.alloc(0);
    if (Date.now() - this.startedAt > LIFETIME_MS) this.stop();
    else this.idle = this.idle?.refresh() ?? setTimeout(() => this.stop(), IDLE_MS).unref();
  }

  private keepAlive(busy: boolean): void {
    const child = this.child;
    if (!child) return;
    for (const handle of [child, child.stdin as Socket, child.stdout as Socket, child.stderr as Socket]) {
      if (busy) handle.ref();
      else handle.unref();
    }
  }
}
