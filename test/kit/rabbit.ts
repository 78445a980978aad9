import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { ENV, eventually, temporaryFolder } from "./programs.ts";
import { freePort } from "./sshd.ts";
import { systemProgram } from "./suite.ts";

/** Debian's command on the path switches to the system's own instance, and this script does not. */
const SCRIPT = "/usr/lib/rabbitmq/bin/rabbitmq-server";
const found = systemProgram("rabbitmq-server", "rabbitmq-server");
export const RABBIT = found && (existsSync(SCRIPT) ? SCRIPT : found);

const answers = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => socket.write("CONNECT\nlogin:guest\npasscode:guest\n\n\0"));
    socket.on("data", (frame) => {
      resolve(String(frame).startsWith("CONNECTED"));
      return socket.end("DISCONNECT\n\n\0");
    });
    socket.on("error", () => undefined).on("close", () => resolve(false));
  });

/** RabbitMQ with its STOMP plugin, on loopback, with a port mapper of its own. `kill` and `start` keep its data. */
export async function startRabbit() {
  const dir = temporaryFolder();
  const port = await freePort();
  const mapperPort = await freePort();
  const nodePort = await freePort();
  writeFileSync(join(dir, "plugins"), "[rabbitmq_stomp].\n");
  writeFileSync(join(dir, "rabbitmq.conf"), `listeners.tcp = none\nstomp.listeners.tcp.1 = 127.0.0.1:${port}\n`);
  const env = {
    ...ENV,
    HOME: dir,
    ERL_EPMD_PORT: String(mapperPort),
    ERL_EPMD_ADDRESS: "127.0.0.1",
    RABBITMQ_NODENAME: `test${port}@localhost`,
    RABBITMQ_DIST_PORT: String(nodePort),
    RABBITMQ_CONFIG_FILE: join(dir, "rabbitmq.conf"),
    RABBITMQ_CONF_ENV_FILE: join(dir, "none"),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(dir, "plugins"),
    RABBITMQ_MNESIA_BASE: dir,
    RABBITMQ_LOG_BASE: dir,
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: "+S 1:1 +sbwt none -kernel inet_dist_use_interface {127,0,0,1}",
  };
  const mapper = spawn("epmd", [], { env, stdio: "ignore" });
  let child;
  const start = async () => {
    child = spawn(RABBIT, [], { env, cwd: dir, stdio: "ignore", detached: true });
    await eventually(() => answers(port), 180);
  };
  const kill = async () => {
    if (child.exitCode !== null || child.signalCode) return;
    process.kill(-child.pid, "SIGKILL");
    await once(child, "exit");
    await eventually(async () => !(await answers(port)));
  };
  const stop = async () => {
    await kill();
    mapper.kill();
    rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  };
  await start().catch((error) => stop().then(() => Promise.reject(error)));
  return { url: `stomp://guest:guest@127.0.0.1:${port}`, kill, start, stop };
}
