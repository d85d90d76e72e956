/**
 * The phone's side of BubbleMap, apart from Android. Start reading at {@link
 * io.github.bubblemap.core.Client}.
 *
 * <p>It must know no Android class and no library. It uses no lambda or method reference, which dx
 * cannot translate, and only calls that Android 10 (API 29) has.
 */
package io.github.bubblemap.core;
