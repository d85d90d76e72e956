package io.github.bubblemap.agent;

import android.content.Context;
import android.hardware.biometrics.BiometricManager;
import android.hardware.biometrics.BiometricManager.Authenticators;
import android.os.Build;
import android.os.SystemClock;
import android.security.keystore.KeyGenParameterSpec;
import android.security.keystore.KeyPermanentlyInvalidatedException;
import android.security.keystore.KeyProperties;
import android.security.keystore.UserNotAuthenticatedException;
import android.util.Log;
import io.github.bubblemap.android.BubbleMap;
import io.github.bubblemap.core.Unlock;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.Key;
import java.security.KeyStore;
import java.security.ProviderException;
import javax.crypto.Cipher;
import javax.crypto.KeyGenerator;

/**
 * Finds out how the screen was just unlocked. Android 15 gives the time of the last passcode and biometric. Before it, a
 * Keystore key that works only for a few seconds after a credential shows the same. Android 10 has no key for the passcode
 * alone, so there either credential counts as the weaker one.
 */
final class RecentAuthentication {
  static final long RECENT_MILLIS = 5000;

  private static final String KEYSTORE = "AndroidKeyStore";

  private RecentAuthentication() {}

  static void describe(Context context, Unlock unlock) {
    if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.VANILLA_ICE_CREAM) {
      try {
        BiometricManager times = context.getSystemService(BiometricManager.class);
        unlock.passcodeSeen = isRecent(times.getLastAuthenticationTime(Authenticators.DEVICE_CREDENTIAL));
        unlock.biometricSeen = isRecent(times.getLastAuthenticationTime(Authenticators.BIOMETRIC_STRONG));
        return;
      } catch (RuntimeException e) {
        Log.w(BubbleMap.TAG, "This phone does not give the time of the last authentication, so the Keystore is asked", e);
      }
    }
    unlock.passcodeSeen = Build.VERSION.SDK_INT >= Build.VERSION_CODES.R && keyWorks(true);
    unlock.promptAnswered = !unlock.passcodeSeen && keyWorks(false);
  }

  private static boolean isRecent(long elapsedMillis) {
    return elapsedMillis >= 0 && SystemClock.elapsedRealtime() - elapsedMillis <= RECENT_MILLIS;
  }

  private static boolean keyWorks(boolean passcodeOnly) {
    String alias = passcodeOnly ? "after-passcode" : "after-credential";
    try {
      KeyStore store = KeyStore.getInstance(KEYSTORE);
      store.load(null);
      Key key = store.getKey(alias, null);
      try {
        use(key == null ? generate(alias, passcodeOnly) : key);
      } catch (KeyPermanentlyInvalidatedException e) {
        use(generate(alias, passcodeOnly)); // the screen lock was removed and set again
      }
      return true;
    } catch (UserNotAuthenticatedException e) {
      return false;
    } catch (GeneralSecurityException | IOException | ProviderException e) {
      Log.w(BubbleMap.TAG, "The Keystore cannot say how the screen was unlocked", e);
      return false;
    }
  }

  private static void use(Key key) throws GeneralSecurityException {
    Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
    cipher.init(Cipher.ENCRYPT_MODE, key);
    cipher.doFinal(new byte[1]);
  }

  @SuppressWarnings("deprecation")
  private static Key generate(String alias, boolean passcodeOnly) throws GeneralSecurityException {
    int seconds = (int) (RECENT_MILLIS / 1000);
    KeyGenParameterSpec.Builder spec = new KeyGenParameterSpec.Builder(alias, KeyProperties.PURPOSE_ENCRYPT)
        .setBlockModes(KeyProperties.BLOCK_MODE_GCM)
        .setEncryptionPaddings(KeyProperties.ENCRYPTION_PADDING_NONE)
        .setUserAuthenticationRequired(true);
    if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.R) {
      spec.setUserAuthenticationParameters(seconds, KeyProperties.AUTH_DEVICE_CREDENTIAL | (passcodeOnly ? 0 : KeyProperties.AUTH_BIOMETRIC_STRONG));
    } else {
      spec.setUserAuthenticationValidityDurationSeconds(seconds);
    }
    KeyGenerator generator = KeyGenerator.getInstance(KeyProperties.KEY_ALGORITHM_AES, KEYSTORE);
    generator.init(spec.build());
    return generator.generateKey();
  }
}
