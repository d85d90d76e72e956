package io.github.bubblemap.agent;

import android.content.BroadcastReceiver;
import android.content.Context;
import android.content.Intent;

/** Starts the agent after a boot or an update. */
public final class StartReceiver extends BroadcastReceiver {
  @Override
  public void onReceive(Context context, Intent intent) {
    AgentService.start(context);
  }
}
