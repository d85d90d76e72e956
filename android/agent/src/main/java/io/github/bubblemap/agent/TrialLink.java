package io.github.bubblemap.agent;

import android.app.Activity;
import android.app.AlertDialog;
import android.app.KeyguardManager;
import android.content.DialogInterface;
import java.io.IOException;

/** Starts a trial from a link. Any web page or app can send one, so the owner must agree, and a managed phone refuses. */
final class TrialLink implements DialogInterface.OnClickListener {
  private final Activity activity;
  private final Agent agent;
  private final String link;

  TrialLink(Activity activity, String link) {
    this.activity = activity;
    this.link = link;
    agent = Agent.of(activity);
  }

  void offer() {
    try {
      Setup setup = check();
      AlertDialog question = new AlertDialog.Builder(activity)
          .setMessage(activity.getString(R.string.trial_question, setup.settings.url, setup.settings.user.replaceAll("\\p{C}", " ")))
          .setPositiveButton(R.string.trial_start, this)
          .setNegativeButton(android.R.string.cancel, null)
          .show();
      question.getButton(DialogInterface.BUTTON_POSITIVE).setFilterTouchesWhenObscured(true);
    } catch (IllegalArgumentException e) {
      refuse(e);
    }
  }

  @Override
  public void onClick(DialogInterface dialog, int button) {
    try {
      agent.setups.setTrial(check().source);
      agent.refresh();
    } catch (IllegalArgumentException | IOException e) {
      refuse(e);
    }
  }

  private Setup check() {
    if (agent.setups.isManaged()) {
      throw new IllegalArgumentException(activity.getString(R.string.link_managed));
    }
    if (!activity.getSystemService(KeyguardManager.class).isDeviceSecure()) {
      throw new IllegalArgumentException(activity.getString(R.string.link_needs_screen_lock));
    }
    return new Setup(link);
  }

  private void refuse(Exception why) {
    new AlertDialog.Builder(activity)
        .setMessage(activity.getString(R.string.link_refused, why.getMessage()))
        .setPositiveButton(android.R.string.ok, null)
        .show();
  }
}
