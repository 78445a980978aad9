// A form with `data-passkey` first asks that address what a passkey is to sign, and is then sent with the answer.
import { make, on, request } from "./page.ts";

interface Question {
  text?: string;
  create?: PublicKeyCredentialCreationOptions;
  get?: PublicKeyCredentialRequestOptions;
}

const decoded = (text: string): Uint8Array =>
  Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (char) => char.charCodeAt(0));

const encoded = (bytes: ArrayBuffer | null): string => btoa(String.fromCharCode(...new Uint8Array(bytes ?? [])));

async function answerTo({ create, get }: Question): Promise<Record<string, string>> {
  if (!navigator.credentials) throw new Error("a browser offers passkeys only to a site on HTTPS");
  const asking = create
    ? navigator.credentials.create({ publicKey: create })
    : navigator.credentials.get({ publicKey: get });
  const { id, response } = (await asking.catch((error: Error) => {
    if (error.name === "InvalidStateError") throw new Error("this device has one of your passkeys already");
    throw error.name === "NotAllowedError" ? new Error("no passkey answered, so nothing was sent") : error;
  })) as PublicKeyCredential;
  const shared = { id, clientData: encoded(response.clientDataJSON) };
  if (response instanceof AuthenticatorAttestationResponse)
    return { ...shared, publicKey: encoded(response.getPublicKey()) };
  const { authenticatorData, signature } = response as AuthenticatorAssertionResponse;
  return { ...shared, authenticatorData: encoded(authenticatorData), signature: encoded(signature) };
}

async function fieldFor(form: HTMLFormElement, button: HTMLElement | null): Promise<HTMLInputElement> {
  const body = new URLSearchParams([...new FormData(form, button)] as string[][]);
  const sent = await (await request(form.dataset.passkey!, { method: "POST", body })).text();
  const withBytes = (key: string, value: string): unknown =>
    key === "challenge" || key === "id" ? decoded(value) : value;
  const question = JSON.parse(sent, withBytes) as Question;
  const answer = question.text && new URLSearchParams({ ...(await answerTo(question)), text: question.text });
  return make("input", { type: "hidden", name: "passkey", value: String(answer ?? "") });
}

export function enhancePasskeyForms(): void {
  on<"submit", HTMLFormElement>("submit", "form[data-passkey]", async (form, event) => {
    if (event.defaultPrevented || form.elements.namedItem("passkey")) return;
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    const field = await fieldFor(form, event.submitter).finally(() => (form.ariaBusy = null));
    form.append(field);
    form.requestSubmit(event.submitter);
    field.remove();
  });
}
