package io.github.bubblemap.core;

/** What a finger did. The order is that of the schema's numbers, which start at 1. */
public enum TouchAction {
  DOWN,
  MOVE,
  UP,
  CANCEL
}
