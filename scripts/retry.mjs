const TRIES = 3;

/**
 * Tries a download again. npm retries a request, but not an answer that is cut off halfway.
 * @template T
 * @param {() => Promise<T>} download
 * @param {(error: Error) => boolean} [isWorthRetrying]
 * @returns {Promise<T>}
 */
export async function retrying(
  download,
  isWorthRetrying = (error) => /ECONNRESET|ETIMEDOUT|network/.test(error.message),
) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await download();
    } catch (error) {
      if (attempt === TRIES || !isWorthRetrying(error)) throw error;
      console.error(`The download failed. Trying again (${attempt + 1} of ${TRIES}).`);
    }
  }
}
