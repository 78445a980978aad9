// Every page works without this. It adds speed and comfort.
import { enhanceDiffs } from "../script/diff.ts";
import { enhanceForms } from "../script/forms.ts";
import { listenToKeys } from "../script/keys.ts";
import { goLive } from "../script/live.ts";
import { completeMentions } from "../script/mentions.ts";
import { all, showAges } from "../script/page.ts";
import { enhancePeopleFields } from "../script/people.ts";
import { watchRemote } from "../script/remote.ts";
import { watchPresses } from "../script/renew.ts";
import { SearchBox } from "../script/search-box.ts";
import { keepSummary } from "../script/summary.ts";
import { enhanceThreads } from "../script/threads.ts";

document.documentElement.classList.add("scripted");
showAges();
setInterval(showAges, 60_000);
watchPresses();
enhanceForms();
enhanceDiffs();
enhanceThreads();
keepSummary();
completeMentions();
enhancePeopleFields();
for (const input of all<HTMLInputElement>("form.search [name=q]")) new SearchBox(input);
listenToKeys();
goLive();
watchRemote();
