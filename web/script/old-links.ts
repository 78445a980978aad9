/** Gerrit's oldest links, such as `/#/c/42`, keep their path in the fragment, which no server sees. */
export function followOldLink(): void {
  const follow = (): void => {
    if (location.pathname === "/" && /^#\/[cq]\//.test(location.hash)) location.replace(location.hash.slice(1));
  };
  follow();
  addEventListener("hashchange", follow);
}
