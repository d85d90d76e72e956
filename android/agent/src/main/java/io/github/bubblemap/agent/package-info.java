/**
 * The agent for a managed phone. {@link io.github.bubblemap.agent.Agent} connects Android to the core's client, which
 * decides what to upload and what to enforce. Everything runs on the main thread unless it says otherwise.
 */
package io.github.bubblemap.agent;
