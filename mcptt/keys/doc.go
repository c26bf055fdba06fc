// Package keys gives an MCPTT client the key that protects its signalling, by the
// key management of TS 33.180.
//
// A [Source] fetches the user's identity keys from the key management server (KMS).
// With them it makes a client-server key, and the MIKEY-SAKKE message (RFC 6509) in
// which the client uploads it, and it opens the server's replacement. Give it to the
// client as Config.Protection.Source, or call it from a SIP stack of your own.
//
// Identity keys last for one key period. A Source fetches those of the next period
// ahead. An app that sets Config.Save and Config.Saved needs no KMS after a restart.
//
// # Assurance
//
// The cryptography (ECCSI, RFC 6507, and SAKKE, RFC 6508) was written for this package,
// on constant-time arithmetic, and has had no outside review. Where that is not enough,
// a [Vault] puts the secrets, and all that is computed with them, in a secure element.
package keys
