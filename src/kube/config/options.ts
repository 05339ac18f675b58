/** How to reach a cluster. Each field that is set, and not empty, overrides the kubeconfig. */
export interface ConnectOptions {
  /** Instead of `KUBECONFIG` and `~/.kube/config`. */
  kubeconfig?: string;
  /** A kubeconfig's content, in place of any file. Its relative paths start from `cwd`. */
  kubeconfigText?: string;
  context?: string;
  server?: string;
  token?: string;
  as?: string;
  asUid?: string;
  asGroups?: readonly string[];
  /** Paths of PEM files. */
  clientCertificate?: string;
  clientKey?: string;
  certificateAuthority?: string;
  tlsServerName?: string;
  insecureSkipTlsVerify?: boolean;
  /** Where discovery is kept between runs. */
  cacheDir?: string;
  /** Whether a credential plugin may use this process's terminal. */
  interactive?: boolean;
  /** Where a Pod finds its service account. */
  serviceAccountDir?: string;
  /** How many milliseconds to wait for a server that went away; half as many for a webhook. */
  patience?: number;
}
