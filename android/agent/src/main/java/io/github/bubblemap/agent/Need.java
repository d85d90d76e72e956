package io.github.bubblemap.agent;

import android.app.KeyguardManager;
import android.app.NotificationManager;
import android.app.admin.DevicePolicyManager;
import android.content.ComponentName;
import android.content.Context;
import android.content.Intent;
import android.net.Uri;
import android.os.PowerManager;
import android.provider.Settings;
import java.util.ArrayList;
import java.util.List;

/** Something that the agent lacks, and the page of Android's settings on which the owner can give it. */
final class Need {
  final int label;
  final Intent page;

  private Need(int label, Intent page) {
    this.label = label;
    this.page = page;
  }

  static List<Need> unmet(Context context) {
    String name = context.getPackageName();
    Uri app = Uri.fromParts("package", name, null);
    ComponentName admin = new ComponentName(context, AdminReceiver.class);
    List<Need> needs = new ArrayList<>();
    if (!context.getSystemService(KeyguardManager.class).isDeviceSecure()) {
      needs.add(new Need(R.string.needs_screen_lock, new Intent(DevicePolicyManager.ACTION_SET_NEW_PASSWORD)));
    }
    if (!context.getSystemService(DevicePolicyManager.class).isAdminActive(admin)) {
      needs.add(new Need(R.string.needs_admin, new Intent(DevicePolicyManager.ACTION_ADD_DEVICE_ADMIN)
          .putExtra(DevicePolicyManager.EXTRA_DEVICE_ADMIN, admin)
          .putExtra(DevicePolicyManager.EXTRA_ADD_EXPLANATION, context.getString(R.string.admin_explanation))));
    }
    if (!context.getSystemService(NotificationManager.class).areNotificationsEnabled()) {
      needs.add(new Need(R.string.needs_notifications,
          new Intent(Settings.ACTION_APP_NOTIFICATION_SETTINGS).putExtra(Settings.EXTRA_APP_PACKAGE, name)));
    }
    if (!context.getSystemService(PowerManager.class).isIgnoringBatteryOptimizations(name)) {
      needs.add(new Need(R.string.needs_battery, new Intent(Settings.ACTION_REQUEST_IGNORE_BATTERY_OPTIMIZATIONS, app)));
    }
    if (!Settings.canDrawOverlays(context)) {
      needs.add(new Need(R.string.needs_overlay, new Intent(Settings.ACTION_MANAGE_OVERLAY_PERMISSION, app)));
    }
    return needs;
  }
}
