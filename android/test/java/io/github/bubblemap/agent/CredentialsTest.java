package io.github.bubblemap.agent;

import static io.github.bubblemap.agent.Phone.await;
import static io.github.bubblemap.agent.Phone.pass;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertTrue;

import android.app.admin.DeviceAdminReceiver;
import android.content.Intent;
import android.hardware.biometrics.BiometricPrompt;
import android.os.Build;
import android.os.SystemClock;
import android.os.UserHandle;
import java.util.List;
import java.util.stream.Stream;
import org.junit.Before;
import org.junit.Rule;
import org.junit.Test;
import org.junit.runner.RunWith;
import org.robolectric.Robolectric;
import org.robolectric.RobolectricTestRunner;
import org.robolectric.annotation.Config;

@RunWith(RobolectricTestRunner.class)
public class CredentialsTest {
  @Rule public final Phone phone = new Phone();

  /** What a passcode counts as when Android 10 does not say which credential was given. */
  private final String passcodeOrWeaker = Build.VERSION.SDK_INT >= 30 ? "passcode right" : "biometric right";

  @Before
  public void enrolAndLock() {
    phone.enrol();
    phone.screenOff();
    pass(10);
  }

  @Test
  public void theScreenCountsAsUnlockedOnlyPastTheKeyguard() {
    phone.screenOn();
    phone.screenOff();
    phone.unlock();
    assertReported();
    assertEquals(List.of("screen unlocked", "screen locked", "screen unlocked"),
        phone.service.events.stream().filter(event -> event.startsWith("screen")).toList());
  }

  @Test
  public void eachUnlockIsReportedAsNoMoreThanItWas() {
    unlockEachWay();
  }

  @Test
  @Config(sdk = 35)
  public void theKeystoreTellsThemApartAsOnAndroid11To14() {
    FakeAndroid.givesTimes = false;
    unlockEachWay();
  }

  @Test
  public void aRightPasscodeAfterWrongOnesIsReportedOnce() {
    phone.tellAdmin(DeviceAdminReceiver.ACTION_PASSWORD_FAILED);
    phone.tellAdmin(DeviceAdminReceiver.ACTION_PASSWORD_FAILED);
    FakeAndroid.passcodeAt = SystemClock.elapsedRealtime();
    phone.tellAdmin(DeviceAdminReceiver.ACTION_PASSWORD_SUCCEEDED);
    phone.unlock();
    assertReported("passcode wrong", "passcode wrong", "passcode right");
  }

  @Test
  public void anotherUsersPasscodeIsNotTheOwners() {
    for (String action : List.of(DeviceAdminReceiver.ACTION_PASSWORD_FAILED, DeviceAdminReceiver.ACTION_PASSWORD_SUCCEEDED)) {
      new AdminReceiver().onReceive(phone.agent, new Intent(action).putExtra(Intent.EXTRA_USER, UserHandle.of(10)));
    }
    assertReported();
  }

  @Test
  public void thePromptReportsWhatWasGivenAndNothingIfItIsDismissed() {
    phone.unlock();
    for (int type : List.of(BiometricPrompt.AUTHENTICATION_RESULT_TYPE_BIOMETRIC, BiometricPrompt.AUTHENTICATION_RESULT_TYPE_DEVICE_CREDENTIAL)) {
      PromptActivity prompt = Robolectric.buildActivity(PromptActivity.class).setup().get();
      Phone.answerPrompt(type);
      assertTrue(prompt.isFinishing());
      pass(10);
    }
    Robolectric.buildActivity(PromptActivity.class).setup();
    FakeAndroid.answer.onAuthenticationFailed();
    FakeAndroid.answer.onAuthenticationError(BiometricPrompt.BIOMETRIC_ERROR_USER_CANCELED, "");
    assertReported("biometric right", passcodeOrWeaker);
  }

  private void unlockEachWay() {
    FakeAndroid.passcodeAt = SystemClock.elapsedRealtime();
    unlockAndLock();
    FakeAndroid.biometricAt = SystemClock.elapsedRealtime();
    unlockAndLock();
    unlockAndLock(); // by Smart Lock
    assertReported(passcodeOrWeaker, "biometric right");
  }

  private void unlockAndLock() {
    phone.unlock();
    phone.screenOff();
    pass(10);
  }

  /** Uploads are in order, so a last wrong passcode shows that nothing else is on its way. */
  private void assertReported(String... expected) {
    phone.tellAdmin(DeviceAdminReceiver.ACTION_PASSWORD_FAILED);
    await(Stream.concat(Stream.of(expected), Stream.of("passcode wrong")).toList(), phone.service::credentials);
  }
}
