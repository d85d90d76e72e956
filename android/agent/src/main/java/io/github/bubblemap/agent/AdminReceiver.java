package io.github.bubblemap.agent;

import android.app.admin.DeviceAdminReceiver;
import android.content.Context;
import android.content.Intent;
import android.os.Process;
import android.os.UserHandle;
import io.github.bubblemap.core.Credential;

/** Hears of wrong passcodes, and of a right one that follows them. Android tells it nothing of biometrics. */
public final class AdminReceiver extends DeviceAdminReceiver {
  @Override
  public void onEnabled(Context context, Intent intent) {
    Agent.of(context).refresh();
  }

  @Override
  public void onPasswordFailed(Context context, Intent intent, UserHandle user) {
    Protection protection = Agent.of(context).protection;
    if (protection != null && Process.myUserHandle().equals(user)) {
      protection.credentials.onWrongPasscode();
    }
  }

  @Override
  public void onPasswordSucceeded(Context context, Intent intent, UserHandle user) {
    Protection protection = Agent.of(context).protection;
    if (protection != null && Process.myUserHandle().equals(user)) {
      protection.credentials.onCorrect(Credential.PASSCODE);
    }
  }
}
