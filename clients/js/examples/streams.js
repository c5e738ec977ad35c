import { WebSocketServer } from "ws";

export function addEventStream(app, guard) {
  app.get("/events", guard.express(), (_req, res) => {
    const { signal } = res.locals.identity;
    res.type("text/event-stream").write("data: hello\n\n");
    const end = () => res.end(`event: refused\ndata: ${JSON.stringify(signal.reason.refusal)}\n\n`);
    if (signal.aborted) end();
    else signal.addEventListener("abort", end);
  });
}

export function addSockets(httpServer, guard) {
  const sockets = new WebSocketServer({ noServer: true });
  httpServer.on("upgrade", guard.ws(sockets));
  sockets.on("connection", (socket, _request, identity) => {
    socket.on("error", console.error);
    socket.send(`Hello, ${identity.userId}`);
  });
}
