import { spawn } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { Attribute, Client } from "ldapts";
import { eventually, run } from "./programs.ts";
import { freePort } from "./sshd.ts";

const MANAGER = "cn=manager,dc=example";

/** A person's entry in LDIF. Their password is their name and `-secret`. */
export const person = (uid, more = "", unit = "dc=example") =>
  `dn: uid=${uid},${unit}\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn: ${uid} Directory\nsn: x\nuserPassword: ${uid}-secret\n${more}\n`;

/** OpenLDAP on loopback, with these entries below dc=example and the unit ou=moved. It knows objectGUID too. */
export async function startSlapd(slapd, root, entries) {
  const url = `ldap://127.0.0.1:${await freePort()}`;
  mkdirSync(`${root}/ldap`);
  const settings = [
    ...["core", "cosine", "inetorgperson"].map((name) => `include /etc/ldap/schema/${name}.schema`),
    "attributetype ( 1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )",
    // With this, the server says yes to any name with an empty password, as many do.
    "allow bind_anon_dn",
    "modulepath /usr/lib/ldap",
    "moduleload back_mdb",
    "database mdb",
    "suffix dc=example",
    `rootdn ${MANAGER}`,
    "rootpw manage",
    `directory ${root}/ldap`,
  ];
  writeFileSync(`${root}/slapd.conf`, `${settings.join("\n")}\n`);
  const top = "dn: dc=example\nobjectClass: dcObject\nobjectClass: organization\ndc: example\no: Example\n";
  const unit = "dn: ou=moved,dc=example\nobjectClass: organizationalUnit\nou: moved\n";
  await run("slapadd", ["-f", `${root}/slapd.conf`], { input: [top, unit, ...entries].join("\n") });
  const child = spawn(slapd, ["-d", "none", "-h", url, "-f", `${root}/slapd.conf`]);
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  await eventually(() => log.includes("slapd starting"));
  const manage = async (work) => {
    const client = new Client({ url });
    await client.bind(MANAGER, "manage");
    await work(client).finally(() => client.unbind());
  };
  const hire = (uid, more = {}) => {
    const fields = {
      objectClass: ["inetOrgPerson", "extensibleObject"],
      uid,
      cn: uid,
      sn: "x",
      userPassword: `${uid}-secret`,
      ...more,
    };
    const attributes = Object.entries(fields).map(([type, value]) => new Attribute({ type, values: [value].flat() }));
    return manage((client) => client.add(`uid=${uid},dc=example`, attributes));
  };
  return {
    url,
    hire,
    dismiss: (uid) => manage((client) => client.del(`uid=${uid},dc=example`)),
    move: (uid) => manage((client) => client.modifyDN(`uid=${uid},dc=example`, `uid=${uid},ou=moved,dc=example`)),
    stop: () => child.kill(),
  };
}
