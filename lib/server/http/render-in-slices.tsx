import { setImmediate as nextTurn } from "node:timers/promises";
import type { VNode } from "preact";
import { renderToString } from "preact-render-to-string";
import { type Slices, SlicesContext } from "../../../web/parts/later.tsx";
import { LIMITS } from "../../limits.ts";
import { asPlain, isHeavy, markdownAside, type Prose } from "../../views/prose.ts";

const SLICE_MS = 15;
/** Nothing that users write can look like this, since their "<" is always escaped. */
const MARK = /<template data-part="(\d+)"><\/template>/;

class Rendering implements Slices {
  private readonly parts: (() => string | Promise<string>)[] = [];
  private readonly plainAfter = performance.now() + LIMITS.markdownSeconds * 1000;
  private sliceEnd = performance.now() + SLICE_MS;
  /** A postponed part always makes some headway, however little of the slice is left. */
  private isStarting = false;

  isOver(): boolean {
    const isOver = !this.isStarting && performance.now() > this.sliceEnd;
    this.isStarting = false;
    return isOver;
  }

  postpone(part: VNode, context: object): number {
    const render = (): string => {
      this.isStarting = true;
      return renderToString(part, context);
    };
    return this.parts.push(render) - 1;
  }

  markdown(prose: Prose, text: string): string {
    if (performance.now() > this.plainAfter) return asPlain(text);
    if (!this.isOver() && !isHeavy(text)) return prose.markdown(text);
    const render = (): string | Promise<string> =>
      performance.now() > this.plainAfter ? asPlain(text) : markdownAside(prose, text);
    return `<template data-part="${this.parts.push(render) - 1}"></template>`;
  }

  /** Adds the HTML to `output`, with each mark replaced by its part. */
  async fill(html: string, output: Buffer[]): Promise<void> {
    const pieces = this.parts.length > 0 ? html.split(MARK) : [html];
    for (const [at, piece] of pieces.entries()) {
      if (at % 2 === 0) {
        output.push(Buffer.from(piece));
        continue;
      }
      if (performance.now() > this.sliceEnd) {
        await nextTurn();
        this.sliceEnd = performance.now() + SLICE_MS;
      }
      await this.fill(await this.parts[Number(piece)]!(), output);
    }
  }
}

/** A short page is rendered in one go. Once a page has taken a moment, its remaining parts wait for later turns. */
export async function renderInSlices(content: VNode, prefix: string): Promise<Buffer> {
  const rendering = new Rendering();
  const html = renderToString(<SlicesContext.Provider value={rendering}>{content}</SlicesContext.Provider>);
  const output: Buffer[] = [];
  await rendering.fill(prefix + html, output);
  return output.length === 1 ? output[0]! : Buffer.concat(output);
}
