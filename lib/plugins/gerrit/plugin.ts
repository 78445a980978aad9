import { isLabelName, VOTE_LABEL } from "../../text/labels.ts";
import type { CallerView, Plugin } from "../interface.ts";
import type { Call } from "./call.ts";

const REST_PATHS = /^\/(a\/(?!.*\.git\/)|changes\/|config\/server\/|ssh_info$)/;
const LINK_PATHS = /^\/([cq]\/|[1-9]\d{0,8}(\/\d*)?$)/;
/** A commit that stays the same is tested anew when it joins another set. */
const STAGED = /^refs\/(?:landing|together\/\w+)\/(\d+)$/;

/** Gerrit's interface, as a translation onto Gareth's verbs and journal. It stores nothing. See docs/gerrit.md. */
const gerrit: Plugin = (gareth) => {
  const labels = gareth.options.raw("labels") === undefined ? ["Verified"] : gareth.options.list("labels");
  const wrong = labels.find((name) => !isLabelName(name) || name.toLowerCase() === VOTE_LABEL.toLowerCase());
  if (wrong !== undefined)
    throw new Error(`labels cannot have "${wrong}": it lists names such as Verified, and ${VOTE_LABEL} is the vote`);
  const sshAddress = gareth.options.text("sshAddress", "");
  if (!/^([\w.-]+(:\d{1,5})?)?$/.test(sshAddress))
    throw new Error("sshAddress must be a host with an optional port, such as review.example.org:29418");
  const callOf = (view: CallerView): Call => ({ gareth, view, labels, sshAddress });

  gareth.followConventions({
    siteWideNumbers: true,
    reviewPerChangeId: true,
    labelsAreStatuses: true,
    changeRefs: true,
    gitUnderA: true,
  });
  gareth.addProtocol({
    paths: REST_PATHS,
    audience: "programs",
    answer: async (request) => (await import("./rest.ts")).answerRest(callOf(request.view), request),
  });
  gareth.addProtocol({
    paths: LINK_PATHS,
    audience: "people",
    answer: async ({ view, url }) => ({ redirect: await (await import("./links.ts")).destination(callOf(view), url) }),
  });
  gareth.addSshCommand("gerrit", async (ssh) => (await import("./ssh.ts")).runCommand(callOf(ssh.view), ssh));
  gareth.addChannel(async ({ project, entry }) => {
    for (const change of entry.refs) {
      const staged = change.new && STAGED.exec(change.ref)?.[1];
      if (staged) await (await import("./carry.ts")).carryLabels({ gareth, labels }, project, Number(staged));
    }
  });
};

export default gerrit;
