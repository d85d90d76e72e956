/**
 * The library for a company's apps, which start it with {@link io.github.bubblemap.android.BubbleMap#start}. It only
 * connects Android to the core, which does the batching, the uploading and the deciding.
 */
package io.github.bubblemap.android;
