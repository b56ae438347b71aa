/** Something that holds memory which the garbage collector does not see. */
export interface Resident {
  dispose(): void;
}

/** Runs `work` and frees the resource whatever happens. */
export async function using<R extends Resident, T>(
  resource: R,
  work: (resource: R) => Promise<T>,
): Promise<T> {
  try {
    return await work(resource);
  } finally {
    resource.dispose();
  }
}
