package io.github.bubblemap.agent;

import android.app.admin.DevicePolicyManager;
import android.content.ComponentName;
import android.hardware.Sensor;
import android.hardware.SensorManager;
import android.hardware.TriggerEventListener;
import android.hardware.biometrics.BiometricManager;
import android.hardware.biometrics.BiometricManager.Authenticators;
import android.hardware.biometrics.BiometricPrompt;
import android.os.CancellationSignal;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import org.robolectric.annotation.Implementation;
import org.robolectric.annotation.Implements;
import org.robolectric.annotation.RealObject;
import org.robolectric.shadows.ShadowApplicationPackageManager;
import org.robolectric.shadows.ShadowDevicePolicyManager;
import org.robolectric.shadows.ShadowSensorManager;

/** The parts of Android that Robolectric lacks, as their documentation describes them. */
public final class FakeAndroid {
  static boolean admin;
  static boolean delegated;
  static int locks;
  static Set<String> suspended;

  /** Each installed package's certificate, as a SHA-256 in hexadecimal. */
  static Map<String, String> certificates;

  /** The elapsed time of the last passcode and of the last biometric, or -1. */
  static long passcodeAt;
  static long biometricAt;
  static boolean givesTimes;

  static BiometricPrompt prompt;
  static BiometricPrompt.AuthenticationCallback answer;

  private FakeAndroid() {}

  static void reset() {
    admin = true;
    delegated = true;
    locks = 0;
    suspended = new TreeSet<>();
    certificates = new ConcurrentHashMap<>();
    passcodeAt = -1;
    biometricAt = -1;
    givesTimes = true;
    prompt = null;
    answer = null;
  }

  private static void require(boolean right) {
    if (!right) {
      throw new SecurityException("the caller lacks the right");
    }
  }

  @Implements(DevicePolicyManager.class)
  public static class Policy extends ShadowDevicePolicyManager {
    @Implementation
    public void lockNow() {
      require(admin);
      locks++;
    }

    @Override
    @Implementation
    public boolean isAdminActive(ComponentName who) {
      return admin;
    }

    @Implementation
    public List<String> getDelegatedScopes(ComponentName who, String app) {
      return delegated ? List.of(DevicePolicyManager.DELEGATION_PACKAGE_ACCESS) : List.of();
    }

    @Override
    @Implementation
    public boolean isPackageSuspended(ComponentName who, String app) {
      require(delegated && who == null);
      return suspended.contains(app);
    }

    @Override
    @Implementation
    public String[] setPackagesSuspended(ComponentName who, String[] apps, boolean suspend) {
      require(delegated && who == null);
      if (suspend) {
        suspended.addAll(List.of(apps));
      } else {
        suspended.removeAll(List.of(apps));
      }
      return new String[0];
    }
  }

  @Implements(className = "android.app.ApplicationPackageManager", isInAndroidSdk = false)
  public static class Packages extends ShadowApplicationPackageManager {
    @Implementation
    public boolean hasSigningCertificate(String app, byte[] digest, int type) {
      return HexFormat.of().formatHex(digest).equals(certificates.get(app));
    }
  }

  /** Adds the detector of significant motion, which fires once for each request. */
  @Implements(SensorManager.class)
  public static class Sensors extends ShadowSensorManager {
    private TriggerEventListener waiting;

    @Implementation
    public boolean requestTriggerSensor(TriggerEventListener listener, Sensor sensor) {
      waiting = listener;
      return true;
    }

    void walk() {
      TriggerEventListener listener = waiting;
      waiting = null;
      listener.onTrigger(null);
    }
  }

  @Implements(BiometricManager.class)
  public static class Biometrics {
    @Implementation(minSdk = 35)
    public long getLastAuthenticationTime(int authenticators) {
      if (!givesTimes) {
        throw new UnsupportedOperationException();
      }
      return authenticators == Authenticators.DEVICE_CREDENTIAL ? passcodeAt : biometricAt;
    }
  }

  @Implements(BiometricPrompt.class)
  public static class Prompt {
    @RealObject private BiometricPrompt real;

    @Implementation
    public void authenticate(CancellationSignal cancel, Executor executor, BiometricPrompt.AuthenticationCallback callback) {
      prompt = real;
      answer = callback;
    }
  }
}
