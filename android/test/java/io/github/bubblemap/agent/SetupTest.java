package io.github.bubblemap.agent;

import static io.github.bubblemap.agent.Phone.await;
import static io.github.bubblemap.agent.Phone.pass;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertNull;
import static org.junit.Assert.assertTrue;
import static org.robolectric.Shadows.shadowOf;

import android.app.Activity;
import android.app.KeyguardManager;
import android.app.admin.DevicePolicyManager;
import android.content.DialogInterface;
import android.content.Intent;
import android.net.Uri;
import android.os.Bundle;
import android.os.UserManager;
import android.view.View;
import android.view.ViewGroup;
import android.widget.TextView;
import io.github.bubblemap.android.EncryptedFile;
import io.github.bubblemap.core.LockReason;
import io.github.bubblemap.core.Report;
import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.Rule;
import org.junit.Test;
import org.junit.runner.RunWith;
import org.robolectric.Robolectric;
import org.robolectric.RobolectricTestRunner;
import org.robolectric.shadows.ShadowAlertDialog;

@RunWith(RobolectricTestRunner.class)
public class SetupTest {
  @Rule public final Phone phone = new Phone();

  @Test
  public void aManagedConfigurationEnrolsOnceAndLeavesNoSecretInTheClear() throws IOException {
    phone.enrol();
    phone.restart();
    await(Report.Connection.ONLINE, () -> phone.agent.protection.client.report().connection);

    assertEquals(1, phone.service.enrolments.size());
    assertTrue(phone.service.enrolments.get(0).matches(".*the-secret.*alice.*phone.*"));
    assertEquals("agent-token", new EncryptedFile(phone.agent, "token").load());
    phone.agent.protection.client.close();
    try (Stream<Path> files = Files.walk(phone.agent.getDataDir().toPath())) {
      for (Path file : files.filter(Files::isRegularFile).toList()) {
        String text = Files.readString(file, StandardCharsets.ISO_8859_1);
        assertFalse(file.toString(), text.contains("agent-token") || text.contains("the-secret"));
      }
    }
  }

  @Test
  public void aTokenWhoseKeyIsLostOrWhoseFileIsDamagedIsNoToken() throws IOException {
    EncryptedFile file = new EncryptedFile(phone.agent, "token");
    file.save("text");
    FakeKeystore.KEYS.clear();
    assertNull(file.load());
    file.save("again");
    assertEquals("again", file.load());
    Files.write(new File(phone.agent.getNoBackupFilesDir(), "bubblemap-token").toPath(), new byte[5]);
    assertNull(file.load());
  }

  @Test
  public void aMistakeInTheConfigurationIsNamedAndTheLastGoodOneStays() {
    phone.enrol("lock_offline_minutes", 30);
    String[][] mistakes = {
      {"url", "http://mdm.example", "url must begin with https://"},
      {"user", " ", "user is missing"},
      {"apps", "com.example.mail", "apps: \"com.example.mail\" must be a package's name, = and a value"},
      {"apps", "com.example.mail=abc", "apps, com.example.mail: a certificate's SHA-256 has 64"},
      {"suspend", "com.example.bank=0", "suspend, com.example.bank: \"0\" must be a whole number from 1"},
      {"suspend", "com.example.bank=1,com.example.bank=2", "suspend has com.example.bank twice"},
      {"lock_offline_minutes", "-1", "lock_offline_minutes: \"-1\" must be a whole number from 0"},
      {"lock_offline_minutes", "1", "at least 2 minutes"},
    };
    for (String[] mistake : mistakes) {
      phone.configure(mistake[0], mistake[1]);
      assertTrue(phone.agent.problem, phone.agent.problem.contains(mistake[2]));
    }
    phone.restart();
    assertEquals(30 * 60_000, phone.agent.protection.setup.settings.lockOfflineAfterMillis);
  }

  @Test
  public void listsAndNumbersAreReadAsMdmsWriteThem() {
    for (Object list : List.of("a.bank=1,a.mail=2", " a.bank = 1;\r\n a.mail=2, ", new String[] {"a.bank=1", "a.mail=2"})) {
      phone.configure("suspend", list, "lock_offline_minutes", "0", "pin", null);
      assertEquals(Map.of("a.bank", 1, "a.mail", 2), phone.agent.protection.setup.lowestLevels);
      assertEquals(0, phone.agent.protection.setup.settings.lockOfflineAfterMillis);
      assertEquals("", phone.agent.problem);
    }
  }

  @Test
  public void aLinkStartsATrialOnlyIfTheOwnerAgreesAndTheOwnerCanEndIt() {
    open(link());
    assertTrue(message(), message().startsWith("Let " + phone.service.url() + " receive"));
    press(DialogInterface.BUTTON_NEGATIVE);
    assertNull(phone.agent.protection);

    OwnerActivity screen = open(link());
    press(DialogInterface.BUTTON_POSITIVE);
    phone.restart();
    await(true, () -> phone.service.events.contains("screen unlocked"));
    assertEquals("trial-token", phone.agent.protection.setup.settings.token);

    screen.findViewById(R.id.end_trial).performClick();
    assertNull(phone.agent.protection);
  }

  @Test
  public void aTrialLocksOnlyWhileItsServiceIsThere() {
    open(link());
    press(DialogInterface.BUTTON_POSITIVE);
    phone.fallTo(4);
    pass(4);
    await(1, () -> FakeAndroid.locks);
    phone.service.close();
    await(Report.Connection.OFFLINE, () -> phone.agent.protection.client.report().connection);
    phone.agent.protection.onLock(LockReason.LEVEL);
    pass(0);
    assertEquals(1, FakeAndroid.locks);
  }

  @Test
  public void aLinkNeverRepointsAManagedPhone() {
    Bundle pending = new Bundle();
    pending.putBoolean(UserManager.KEY_RESTRICTIONS_PENDING, true);
    for (Runnable manage : List.<Runnable>of(() -> phone.setRestrictions(pending), () -> phone.configure("url", "wrong"), phone::enrol)) {
      manage.run();
      open(link());
      assertEquals("The link was not used: your company manages this app.", message());
    }
    assertEquals("alice", phone.agent.protection.setup.settings.user);
  }

  @Test
  public void aConfigurationThatComesWhileTheOwnerIsAskedWins() {
    open(link());
    phone.enrol();
    press(DialogInterface.BUTTON_POSITIVE);
    phone.setRestrictions(new Bundle());
    assertNull(phone.agent.protection);
  }

  @Test
  public void aConfigurationEndsATrialForGood() {
    open(link());
    press(DialogInterface.BUTTON_POSITIVE);
    phone.enrol();
    assertEquals("alice", phone.agent.protection.setup.settings.user);
    phone.setRestrictions(new Bundle());
    assertNull(phone.agent.protection);
  }

  @Test
  public void aBrokenLinkOrAPhoneWithoutAScreenLockIsRefused() {
    open("bubblemap://setup?url=https://x.example&user=a&device=b");
    assertEquals("The link was not used: the link has no token.", message());
    shadowOf(phone.agent.getSystemService(KeyguardManager.class)).setIsDeviceSecure(false);
    open(link());
    assertTrue(message(), message().contains("set a screen lock first"));
  }

  @Test
  public void aBootStartsTheServiceInTheForeground() {
    phone.enrol();
    shadowOf(phone.agent).clearStartedServices();
    phone.broadcast(Intent.ACTION_BOOT_COMPLETED);
    assertEquals(AgentService.class.getName(), shadowOf(phone.agent).getNextStartedService().getComponent().getClassName());
    AgentService service = Robolectric.buildService(AgentService.class).create().startCommand(0, 0).get();
    assertEquals(Notifications.STATUS, shadowOf(service).getLastForegroundNotificationId());
  }

  @Test
  public void theOwnerSeesTheLevelWhatIsCollectedAndWhatIsMissing() {
    FakeAndroid.admin = false;
    FakeAndroid.delegated = false;
    phone.enrol("apps", "com.example.mail=" + "ab".repeat(32), "suspend", "com.example.bank=1");
    phone.fallTo(2);
    await(true, () -> phone.agent.protection.client.report().bytesSent > 0);
    OwnerActivity screen = Robolectric.buildActivity(OwnerActivity.class).setup().get();

    assertEquals("Level 2 of 4: name2", text(screen, R.id.level));
    assertTrue(text(screen, R.id.status).contains("the MDM has not delegated"));
    assertTrue(text(screen, R.id.collected).contains("com.example.mail"));
    assertFalse(text(screen, R.id.collected).contains("location"));
    assertTrue(text(screen, R.id.data), text(screen, R.id.data).matches("\\D*[1-9].* sent since.*"));
    assertEquals(View.GONE, screen.findViewById(R.id.end_trial).getVisibility());
    screen.<ViewGroup>findViewById(R.id.needs).getChildAt(0).performClick();
    assertEquals(DevicePolicyManager.ACTION_ADD_DEVICE_ADMIN, shadowOf(screen).getNextStartedActivity().getAction());
  }

  private String link() {
    return "bubblemap://setup?url=" + Uri.encode(phone.service.url()) + "&token=trial-token&user=me&device=mine";
  }

  private OwnerActivity open(String link) {
    Intent view = new Intent(Intent.ACTION_VIEW, Uri.parse(link)).addCategory(Intent.CATEGORY_BROWSABLE);
    assertEquals(OwnerActivity.class.getName(), view.resolveActivity(phone.agent.getPackageManager()).getClassName());
    return Robolectric.buildActivity(OwnerActivity.class, view).setup().get();
  }

  private static String message() {
    return shadowOf(ShadowAlertDialog.getLatestAlertDialog()).getMessage().toString();
  }

  private static void press(int button) {
    ShadowAlertDialog.getLatestAlertDialog().getButton(button).performClick();
    pass(0);
  }

  private static String text(Activity screen, int id) {
    return screen.<TextView>findViewById(id).getText().toString();
  }
}
