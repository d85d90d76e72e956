package io.github.bubblemap.core;

/** Why the screen must be locked. */
public enum LockReason {
  /** The service has the device at its lowest level. */
  LEVEL,
  /** The phone was in use for too long with the service out of reach. */
  OFFLINE
}
