import type { ChildProcessWithoutNullStreams } from "node:child_process";
import type { Socket } from "node:net";
import { Refusal } from "../refusal.ts";
import { commandIn, GitError, type RunOptions, startGit } from "./process.ts";

/**
 * Takes one answer from the start of the output, or returns undefined until it is whole. The bytes are reused.
 * With `used: Infinity` the rest of the answer is not wanted, and git is stopped.
 */
export type AnswerParser<T> = (output: Buffer) => { value: T; used: number } | undefined;

interface Question {
  input: string;
  parse: AnswerParser<unknown>;
  resolve: (value: never) => void;
  reject: (error: Error) => void;
}

/** What one answer may take. Only for a process that reads, since its questions may be put again to another. */
export interface Budget {
  bytes: number;
  seconds: number;
}

export interface CoprocessOptions extends RunOptions {
  budget?: Budget;
  /** Follows the questions that are sent together, for a command that waits to be told to answer. */
  go?: string;
}

/** After two such ticks at one question, those behind it go to another process. */
const TICK_MS = 75;
const SPARE_PROCESSES = 3;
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
  private watch: NodeJS.Timeout | undefined;
  /** The question that git was at when last seen, and for how many ticks. */
  private seen: { question?: Question; ticks: number } = { ticks: 0 };
  /** Git is at a slow question, and has been relieved of the others that it was sent. */
  private isRelieved = false;
  private spare: Coprocess | undefined;

  constructor(
    private readonly args: string[],
    private readonly options: CoprocessOptions,
    private readonly spares = SPARE_PROCESSES,
  ) {}

  ask<T>(input: string, parse: AnswerParser<T>): Promise<T> {
    return new Promise((resolve, reject) => this.take({ input, parse, resolve, reject }));
  }

  /** Starts the process ahead of its first question, so that the start overlaps other work. */
  warm(): void {
    if (this.child) return;
    this.start();
    this.rest();
  }

  /** Lets the process go once it has nothing to answer. A later question starts another. */
  stop(): void {
    this.spare?.stop();
    this.startedAt = 0;
    if (this.questions.length > 0) return;
    clearTimeout(this.idle);
    this.child?.stdin.end();
    this.child = this.idle = undefined;
  }

  private take(question: Question): void {
    if (this.isRelieved) (this.spare ??= new Coprocess(this.args, this.options, this.spares - 1)).take(question);
    else if (this.questions.push(question) === this.sent + 1) queueMicrotask(() => this.send());
  }

  /** Keeps one slow answer from holding up the others, and ends it at its budget. */
  private tick({ seconds }: Budget): void {
    const question = this.questions[this.answered];
    this.seen = { question, ticks: question === this.seen.question ? this.seen.ticks + 1 : 0 };
    if (this.seen.ticks * TICK_MS > seconds * 1000) return this.restart(this.excess(`${seconds} seconds`));
    const isBehind = this.questions.length > this.answered + 1;
    if (this.seen.ticks < 2 || !isBehind || this.spares === 0) return;
    this.isRelieved = true;
    for (const behind of this.questions.splice(this.answered + 1)) this.take(behind);
    this.sent = this.questions.length;
  }

  private excess(limit: string): Refusal {
    const cause = `this is too large to compare or show here: it passes the limit of ${limit}`;
    return new Refusal("too-large", cause, "fetch it, and look at it with git");
  }

  private send(): void {
    if (this.sent === this.questions.length) return;
    const child = this.child ?? this.start();
    this.keepAlive(true);
    const unsent = this.questions.slice(this.sent);
    child.stdin.write(unsent.map((question) => question.input).join("") + (this.options.go ?? ""));
    const { budget } = this.options;
    if (budget) this.watch ??= setInterval(() => this.tick(budget), TICK_MS).unref();
    this.sent = this.questions.length;
  }

  private start(): ChildProcessWithoutNullStreams {
    const child = (this.child = startGit(this.args, this.options));
    this.startedAt = Date.now();
    this.filled = 0;
    let stderr = "";
    child.stderr.on("data", (chunk: Buffer) => (stderr = (stderr + chunk.toString()).slice(-4096)));
    child.stdout.on("data", (chunk: Buffer) => {
      try {
        if (child === this.child) this.receive(chunk);
      } catch (error) {
        this.restart(error as Error);
      }
    });
    child.on("error", (error) => (stderr += error.message));
    child.on("close", () => child === this.child && this.restart(new GitError(commandIn(this.args), stderr)));
    return child;
  }

  private receive(chunk: Buffer): void {
    const most = this.options.budget?.bytes ?? Infinity;
    if (this.filled > most) throw this.excess(`${most} bytes`);
    if (this.filled + chunk.length > this.output.length) {
      const size = Math.min(2 * this.filled, most + BUFFER_BYTES) + chunk.length;
      const larger = Buffer.allocUnsafe(Math.max(BUFFER_BYTES, size));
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
      if (start === Infinity || this.isRelieved) return this.restart();
    }
    if (start > 0) this.filled = this.output.copy(this.output, 0, start, this.filled);
    if (this.answered * 2 < this.questions.length) return;
    this.questions = this.questions.slice(this.answered);
    this.sent -= this.answered;
    this.answered = 0;
    if (this.questions.length === 0) this.rest();
  }

  /** Only the question that git was at fails, if any does. Those behind it go to a new process. */
  private restart(error?: Error): void {
    const [culprit, ...waiting] = this.questions.slice(this.answered);
    if (error) culprit?.reject(error);
    this.child?.stdout.destroy();
    this.child?.kill();
    this.child = undefined;
    this.questions = waiting;
    this.answered = this.sent = 0;
    this.isRelieved = false;
    if (waiting.length === 0) this.rest();
    else this.send();
  }

  private rest(): void {
    clearInterval(this.watch);
    this.watch = undefined;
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
