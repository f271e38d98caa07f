// An OpenID provider for trying pathward out: node issuer.mjs [PORT]. It prints its URL once it listens.
// Each user is a client whose secret is "secret":
//   curl -u alice:secret -d grant_type=client_credentials http://127.0.0.1:9000/token
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";

// Unlike import, require looks in NODE_PATH, where scripts/env.sh puts the package.
const { default: Provider } = await import(createRequire(import.meta.url).resolve("oidc-provider"));

const GROUPS = { admin: ["admins"], alice: ["eng"], bob: ["sales"] };

const server = createServer().listen(Number(process.argv[2] ?? 9000), "127.0.0.1");
await once(server, "listening");
const issuer = `http://127.0.0.1:${server.address().port}`;
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

const provider = new Provider(issuer, {
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  clients: Object.keys(GROUPS).map((name) => ({
    client_id: name,
    client_secret: "secret",
    grant_types: ["client_credentials"],
    response_types: [],
    redirect_uris: [],
  })),
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      defaultResource: () => "urn:example:docs-api",
      getResourceServerInfo: () => ({ audience: "docs-api", scope: "", accessTokenFormat: "jwt" }),
    },
  },
  extraTokenClaims: (_context, token) => ({ groups: GROUPS[token.clientId] }),
  ttl: { ClientCredentials: 8 * 60 * 60 },
});
server.on("request", provider.callback());
console.log(`issuing tokens at ${issuer}`);
