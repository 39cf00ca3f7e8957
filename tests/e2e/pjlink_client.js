// Lends the npm "pjlink" client to the tests: node pjlink_client.js PORT [PASSWORD]
// Each line of input is ["method", ...arguments], and is answered with {"error", "values"}.
import process from "node:process";
import { createInterface } from "node:readline";

import PJLink from "pjlink";

const [port, password] = process.argv.slice(2);
// The client's own default is an address on the LAN.
const client = new PJLink({ host: "127.0.0.1", port: Number(port), password });

/**
 * @param {Error | null | undefined} error
 * @param {unknown[]} values
 */
function report(error, ...values) {
    process.stdout.write(`${JSON.stringify({ error: error?.message ?? null, values })}\n`);
}

for await (const line of createInterface({ input: process.stdin })) {
    const [method, ...parameters] = JSON.parse(line);
    client[method](...parameters, report);
}
client.disconnect();
