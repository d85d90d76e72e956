import android.app.Activity;
import android.hardware.biometrics.BiometricManager;
import android.os.Build;
import android.os.SystemProperties;
import java.util.Optional;

/** What the API check must find, and must let pass. faults.txt is its whole output for this file. */
final class Faults extends Activity {
  Object hiddenClass() {
    return SystemProperties.get("ro.serialno");
  }

  Object hiddenInheritedMethod() {
    return getActivityToken();
  }

  int newOverload(BiometricManager biometrics) {
    return biometrics.canAuthenticate(BiometricManager.Authenticators.DEVICE_CREDENTIAL);
  }

  boolean newJavaMethod(Optional<String> value) {
    return value.isEmpty();
  }

  Object guardTooLow() {
    return Build.VERSION.SDK_INT >= 30 ? getSplashScreen() : null;
  }

  Object wrongBranch() {
    return Build.VERSION.SDK_INT >= 31 ? null : getSplashScreen();
  }

  Object guardOnOnePath(boolean other) {
    return Build.VERSION.SDK_INT >= 31 || other ? getSplashScreen() : null;
  }

  Runnable lambda() {
    return this::finish;
  }

  Object guarded() {
    if (Build.VERSION.SDK_INT < 31) {
      return getIntent();
    }
    return getSplashScreen();
  }
}
