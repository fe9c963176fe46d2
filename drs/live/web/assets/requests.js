// Asking the server. A refusal is thrown as an error, which has a `status` if it was HTTP's.

async function post(name, fields, options = {}) {
  const body = JSON.stringify(fields);
  const response = await fetch(`api/${name}`, { method: "POST", body, ...options }).catch(() => {
    throw new Error("the server does not answer");
  });
  const { ok, status } = response;
  if (!ok) throw Object.assign(new Error(await response.text()), { status });
  const answer = await response.json();
  if (answer.refused) throw new Error(answer.refused);
  return answer;
}

const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));
const sentence = (words) => `${words[0].toUpperCase()}${words.slice(1)}.`;

/** A value that the browser keeps for this page. Where it refuses to, the value is not kept. */
function stored(storage, key) {
  const attempt = (action) => {
    try {
      return action(window[storage]);
    } catch {
      return null;
    }
  };
  return {
    get: () => attempt((store) => JSON.parse(store.getItem(key))),
    set: (value) => attempt((store) => store.setItem(key, JSON.stringify(value))),
  };
}

/** A strip across the page that tells of trouble. It is hidden until it has something to say. */
class Banner {
  element = h("section.failure", { role: "alert", hidden: "" });

  show(words, ...more) {
    refill(this.element, h("span", sentence(words)), more).hidden = false;
  }

  hide() {
    this.element.hidden = true;
  }
}
