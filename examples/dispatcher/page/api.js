// The link to the console: the token, the stream of updates, and the actions.

// The console speaks every two seconds.
const silenceLimit = 6000;
const retryDelay = 1000;
const actionLimit = 50000;

// A browser may refuse storage. The page then works until it is reloaded.
export const remembered = {
  get(key) {
    try { return localStorage.getItem(key); } catch { return null; }
  },
  set(key, value) {
    try { localStorage.setItem(key, value); } catch { /* See above. */ }
  },
};

let offered;

// takeToken moves the token out of the address. It comes in the fragment, which a
// browser sends to nobody.
function takeToken() {
  const token = /^#token=([\w-]+)$/.exec(location.hash)?.[1];
  if (!token) return;
  offered = token;
  history.replaceState(null, "", location.pathname);
}

const token = () => offered ?? remembered.get("token") ?? "";

// listen calls onUpdate for each update, and onLost with "locked" or "unreachable"
// whenever the stream fails. It never gives up.
export async function listen(onUpdate, onLost) {
  takeToken();
  addEventListener("hashchange", takeToken);
  for (;;) {
    onLost(await stream(onUpdate));
    await new Promise((resolve) => setTimeout(resolve, retryDelay));
  }
}

// stream uses fetch, because EventSource could carry the token only in the URL.
async function stream(onUpdate) {
  const abort = new AbortController();
  const watch = () => setTimeout(() => abort.abort(), silenceLimit);
  let watchdog = watch();
  try {
    const tried = token();
    const response = await fetch("api/events", { headers: { Authorization: `Bearer ${tried}` }, signal: abort.signal });
    if (response.status === 401) {
      if (offered === tried) offered = undefined; // Another tab may have been given a better one.
      return "locked";
    }
    if (!response.ok) return "unreachable";
    remembered.set("token", tried);
    for await (const data of events(response.body)) {
      clearTimeout(watchdog);
      onUpdate(JSON.parse(data));
      watchdog = watch();
    }
  } catch (error) {
    console.warn("The stream of updates failed:", error);
  } finally {
    clearTimeout(watchdog);
    abort.abort();
  }
  return "unreachable";
}

async function* events(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = chunk.value.split("\n");
    lines[0] = pending + lines[0];
    pending = lines.pop();
    for (const line of lines) {
      if (line.startsWith("data: ")) yield line.slice("data: ".length);
    }
  }
}

// act returns null, or a failure: {error, status, warning, unknown, overtaken}.
export async function act(action, body) {
  try {
    const response = await fetch(`api/${action}`, {
      method: "POST",
      headers: { Authorization: `Bearer ${token()}`, "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(actionLimit),
    });
    return response.ok ? null : await response.json();
  } catch {
    return { error: "the console did not answer", unknown: true };
  }
}
