/** How far a download or an upload has come. The last report of each has `done` set. */
export interface Transfer {
  /** What is being done, as in `pulling oci://host/repo`. */
  label: string;
  bytes: number;
  totalBytes: number;
  done: boolean;
}
