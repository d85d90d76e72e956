package io.github.bubblemap.agent;

import android.app.Activity;
import android.os.Bundle;
import android.os.CancellationSignal;
import io.github.bubblemap.android.StepUp;
import io.github.bubblemap.core.Credential;

/** Holds the system's prompt, and reports its answer. */
public final class PromptActivity extends Activity implements StepUp.Listener {
  private CancellationSignal cancel;

  @Override
  protected void onCreate(Bundle state) {
    super.onCreate(state);
    Protection protection = Agent.of(this).protection;
    if (protection == null) {
      finish();
    } else {
      cancel = StepUp.show(this, getString(R.string.prompt), protection.client.level().isLocked(), this);
    }
  }

  @Override
  public void onAnswer(Credential given) {
    Protection protection = Agent.of(this).protection;
    if (protection != null) {
      protection.credentials.onCorrect(given);
    }
    cancel = null;
    finish();
  }

  @Override
  protected void onDestroy() {
    if (cancel != null) {
      cancel.cancel();
    }
    super.onDestroy();
  }
}
