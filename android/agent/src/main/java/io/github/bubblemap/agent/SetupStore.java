package io.github.bubblemap.agent;

import android.content.Context;
import android.content.RestrictionsManager;
import android.os.Bundle;
import android.os.UserManager;
import io.github.bubblemap.android.EncryptedFile;
import java.io.IOException;
import java.util.TreeSet;
import org.json.JSONException;
import org.json.JSONObject;

/**
 * Chooses the set-up. A managed configuration always comes before a trial's link. The last one that worked is kept, so
 * that a mistake in the MDM does not switch protection off.
 */
final class SetupStore {
  private final Context context;
  private final EncryptedFile lastManaged;
  private final EncryptedFile trial;

  SetupStore(Context context) {
    this.context = context;
    lastManaged = new EncryptedFile(context, "managed");
    trial = new EncryptedFile(context, "trial");
  }

  /** Reports whether an MDM has given any configuration, even a wrong one, or says that one is coming. */
  boolean isManaged() {
    return !restrictions().isEmpty();
  }

  /**
   * Returns the set-up that is asked for, or null if there is none.
   *
   * @throws IllegalArgumentException that names the key that is wrong
   */
  Setup wanted() throws IOException {
    Bundle restrictions = restrictions();
    if (restrictions.isEmpty()) {
      String link = trial.load();
      return link == null ? null : new Setup(link);
    }
    return restrictions.getBoolean(UserManager.KEY_RESTRICTIONS_PENDING) ? remembered() : new Setup(toJson(restrictions));
  }

  /** Notes the set-up that is in force, which may be null, and forgets any other. */
  void remember(Setup setup) throws IOException {
    if (setup == null || setup.isTrial) {
      lastManaged.delete();
    } else {
      trial.delete();
      lastManaged.save(setup.source);
    }
  }

  /** Returns the last managed set-up that worked, or null. */
  Setup remembered() throws IOException {
    String source = lastManaged.load();
    try {
      return source == null ? null : new Setup(new JSONObject(source));
    } catch (JSONException | IllegalArgumentException e) {
      throw new IOException("the earlier set-up cannot be read", e);
    }
  }

  /** Starts a trial, or ends it if the link is null. */
  void setTrial(String link) throws IOException {
    if (link == null) {
      trial.delete();
    } else {
      trial.save(link);
    }
  }

  private Bundle restrictions() {
    Bundle restrictions = context.getSystemService(RestrictionsManager.class).getApplicationRestrictions();
    return restrictions == null ? Bundle.EMPTY : restrictions;
  }

  /** MDMs differ in whether a number comes as text, and a list as an array. */
  @SuppressWarnings("deprecation")
  private static JSONObject toJson(Bundle restrictions) throws IOException {
    JSONObject json = new JSONObject();
    try {
      for (String key : new TreeSet<>(restrictions.keySet())) {
        Object value = restrictions.get(key);
        json.put(key, value instanceof String[] ? String.join(",", (String[]) value) : value);
      }
    } catch (JSONException e) {
      throw new IOException("the managed configuration cannot be read", e);
    }
    return json;
  }
}
