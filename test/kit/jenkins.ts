import { standIn } from "./stand-in.ts";

/** Jenkins's remote access API, for the job `team/build`. A test moves requests from `queue` to `builds` itself. */
export async function jenkinsStandIn() {
  const state = { queue: [], left: [], builds: [], items: 0, down: false, refusals: 0 };
  const known = (answer) => (answer ? [200, answer] : [404]);
  const routes = {
    "GET /crumbIssuer/api/json": () => [
      200,
      { crumb: "c7", crumbRequestField: "Jenkins-Crumb" },
      { "set-cookie": "JSESSIONID.1=s7; Path=/" },
    ],
    "POST /job/team/job/build/buildWithParameters": ({ headers, body, url }) => {
      if (headers["jenkins-crumb"] !== "c7" || headers.cookie !== "JSESSIONID.1=s7") return [403];
      const parameters = Object.entries(body).map(([name, value]) => ({ name, value }));
      state.queue.push({ id: ++state.items, asked: body, actions: [{}, { parameters }] });
      return [201, {}, { location: `${url.origin}/queue/item/${state.items}/` }];
    },
    "POST /queue/cancelItem": ({ url }) => {
      state.queue = state.queue.filter(({ id }) => id !== Number(url.searchParams.get("id")));
      return [204];
    },
    "POST /job/team/job/build/{number}/stop": async ({ number }) => {
      await state.whileStopping?.();
      Object.assign(state.builds[number - 1], { building: false, result: "ABORTED" });
      return [302, {}, { location: `/job/team/job/build/${number}/` }];
    },
    "GET /queue/api/json": () => [200, { items: state.queue }],
    "GET /queue/item/{id}/api/json": ({ id }) =>
      known([...state.queue, ...state.left].find((item) => item.id === Number(id))),
    "GET /job/team/job/build/api/json": () => [200, { allBuilds: state.builds.toReversed() }],
    "GET /job/team/job/build/{number}/api/json": ({ number }) => known(state.builds[number - 1]),
  };
  /** While `down` is a status, or true for 503, a proxy answers in Jenkins's place. */
  const guard = (handle) => (asked) => {
    if (!state.down) return asked.headers.authorization === `Basic ${btoa("gareth:api-token")}` ? handle(asked) : [401];
    state.refusals++;
    return [state.down === true ? 503 : state.down];
  };
  const server = await standIn(
    Object.fromEntries(Object.entries(routes).map(([route, handle]) => [route, guard(handle)])),
  );
  const begin = () => {
    const item = state.queue.shift();
    const build = { number: state.builds.length + 1, building: true, result: null, actions: item.actions };
    state.builds.push(build);
    state.left.push({ ...item, executable: { number: build.number } });
    return { asked: item.asked, end: (result) => Object.assign(build, { building: false, result }) };
  };
  return Object.assign(state, server, { begin });
}
