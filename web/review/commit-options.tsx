import type { VNode } from "preact";
import { short } from "../../lib/text/wording.ts";
import type { CommitView } from "../../schemas/index.ts";

export function CommitOptions({ commits }: { commits: Pick<CommitView, "id" | "subject">[] }): VNode {
  return (
    <>
      {commits.map(({ id, subject }) => (
        <option value={id}>
          {short(id)} {subject}
        </option>
      ))}
    </>
  );
}
