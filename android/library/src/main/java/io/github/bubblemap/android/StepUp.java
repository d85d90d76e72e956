package io.github.bubblemap.android;

import android.app.Activity;
import android.hardware.biometrics.BiometricManager.Authenticators;
import android.hardware.biometrics.BiometricPrompt;
import android.os.Build;
import android.os.CancellationSignal;
import io.github.bubblemap.core.Credential;
import io.github.bubblemap.core.Unlock;

/** The system's prompt for the passcode or a biometric. It is shared with the agent, and is not for apps. */
public final class StepUp extends BiometricPrompt.AuthenticationCallback {
  /** Hears once, on the main thread, how a prompt ended. */
  public interface Listener {
    /** Gives what was entered, or null if nothing was. */
    void onAnswer(Credential given);
  }

  private final Listener listener;

  private StepUp(Listener listener) {
    this.listener = listener;
  }

  /** Shows the prompt, and returns what cancels it. Android 10 cannot leave out biometrics. */
  @SuppressWarnings("deprecation")
  public static CancellationSignal show(Activity activity, CharSequence title, boolean passcodeOnly, Listener listener) {
    BiometricPrompt.Builder prompt = new BiometricPrompt.Builder(activity).setTitle(title);
    if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.R) {
      prompt.setAllowedAuthenticators(Authenticators.DEVICE_CREDENTIAL | (passcodeOnly ? 0 : Authenticators.BIOMETRIC_STRONG));
    } else {
      prompt.setDeviceCredentialAllowed(true);
    }
    CancellationSignal cancel = new CancellationSignal();
    prompt.build().authenticate(cancel, activity.getMainExecutor(), new StepUp(listener));
    return cancel;
  }

  /** Android 10 does not say which was given, so there it counts as the weaker one. */
  @Override
  public void onAuthenticationSucceeded(BiometricPrompt.AuthenticationResult result) {
    Unlock unlock = new Unlock();
    unlock.deviceSecure = true;
    unlock.promptAnswered = true;
    unlock.passcodeSeen = Build.VERSION.SDK_INT >= Build.VERSION_CODES.R
        && result.getAuthenticationType() == BiometricPrompt.AUTHENTICATION_RESULT_TYPE_DEVICE_CREDENTIAL;
    listener.onAnswer(unlock.credential());
  }

  @Override
  public void onAuthenticationError(int code, CharSequence message) {
    listener.onAnswer(null);
  }
}
