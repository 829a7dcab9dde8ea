// One webhook route at /hooks/in, in each real framework. An error that reaches the framework is answered
// with 500 and its message.

import { createServer } from "node:http";

import { createAdaptorServer } from "@hono/node-server";
import express5 from "express";
import express4 from "express4";
import Fastify from "fastify";
import { Hono } from "hono";

import { expressWebhook, fastifyWebhook, fetchWebhook } from "#signwire";

function withExpress(express) {
  return {
    server(receiver, handler, options, before = []) {
      const router = express.Router().post("/in", expressWebhook(receiver, handler, options));
      const report = (error, _request, response, next) =>
        response.headersSent ? next(error) : response.status(500).end(error.message);
      return createServer(express().use([...before, express.Router().use("/hooks", router), report]));
    },
    answer: (status, text) => (_hook, _request, response) => response.status(status).send(text),
  };
}

export const APPS = {
  "Express 4": withExpress(express4),
  "Express 5": withExpress(express5),
  Fastify: {
    async server(receiver, handler, options) {
      const app = Fastify();
      app.setErrorHandler((error, _request, reply) => reply.code(500).send(error.message));
      app.register(fastifyWebhook(receiver, handler, options), { prefix: "/hooks/in" });
      app.post("/other", (request) => ({ parsed: request.body }));
      await app.ready();
      return app.server;
    },
    answer: (status, text) => (_hook, _request, reply) => reply.code(status).send(text),
  },
  Hono: {
    server(receiver, handler, options) {
      const remoteIp = receiver.needsRemoteIp ? "127.0.0.1" : undefined;
      const route = fetchWebhook(receiver, handler, { remoteIp, ...options });
      const app = new Hono().post("/hooks/in", (c) => route(c.req));
      app.onError((error, c) => c.text(error.message, 500));
      return createAdaptorServer({ fetch: app.fetch });
    },
    answer: (status, text) => () => new Response(text, { status }),
  },
};

/** Posts a delivery, and gives the status and text of the answer as one string. */
export async function post(url, body, headers) {
  const response = await fetch(url, { method: "POST", body, headers, duplex: "half" });
  return `${response.status} ${await response.text()}`.trim();
}
