/** Sign with cosign. Without a key, signing is keyless. */
export interface SignOptions {
  key?: string;
}

/** Verify with cosign: a key, or else one identity and one issuer. */
export interface VerifyOptions {
  key?: string;
  certificateIdentity?: string;
  certificateIdentityRegexp?: string;
  certificateOidcIssuer?: string;
  certificateOidcIssuerRegexp?: string;
}
