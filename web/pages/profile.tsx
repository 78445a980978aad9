import type { VNode } from "preact";
import type { Found } from "../../lib/index/search.ts";
import { searchPath } from "../../lib/text/paths.ts";
import { filterText } from "../../lib/text/query.ts";
import type { Actor, ReviewHit } from "../../schemas/index.ts";
import { ReviewList } from "../parts/review-list.tsx";
import { Time } from "../parts/text.tsx";
import { useViewer } from "../viewer.ts";
import { Follow } from "../parts/watch.tsx";

export function ProfilePage({
  person,
  since,
  follows,
  owned,
  reviewed,
}: {
  person: Actor;
  since?: string;
  /** Absent where the viewer cannot follow them. */
  follows?: boolean;
  owned: Found<ReviewHit>;
  reviewed: Found<ReviewHit>;
}): VNode {
  const { actor } = useViewer();
  const list = (title: string, key: string, found: Found<ReviewHit>): VNode => (
    <section class="card">
      <header>
        <h2 class="grow">{title}</h2>
        {found.cursor && <a href={searchPath(filterText(key, person.user))}>All</a>}
      </header>
      <ReviewList {...found} />
    </section>
  );
  return (
    <div class="medium stack">
      <div class="row">
        <div class="grow">
          <h1>{person.name || person.user}</h1>
          <p class="muted">
            {[person.user, actor && person.email].filter(Boolean).join(" · ")}
            {since && (
              <>
                {" "}
                · joined <Time at={since} />
              </>
            )}
          </p>
        </div>
        {follows !== undefined && actor?.user !== person.user && <Follow user={person.user} follows={follows} />}
        {actor?.user === person.user && (
          <a class="button" href="/user/settings">
            Settings
          </a>
        )}
      </div>
      {list("Opened", "owner", owned)}
      {list("Reviewed", "reviewer", reviewed)}
    </div>
  );
}
