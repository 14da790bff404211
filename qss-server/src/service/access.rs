//! What one account may see of one subscription. Every history that leaves the server is loaded
//! here.

use std::sync::Arc;

use chorel::Context;
use doem::{Doem, Timestamp};
use qss_config::{Subscription, SubscriptionSpec};

use super::{Result, ServiceError, replay};
use crate::app::App;
use crate::model::{Account, AccountId, Notice, ROWS_IN_A_LIST, SubscriptionRow, Told};
use crate::poll;

#[derive(Clone)]
pub struct Access {
    pub row: SubscriptionRow,
    /// Its keys as they were written, secrets and all.
    pub(super) spec: SubscriptionSpec,
    pub account: Account,
    /// Set if the account neither owns nor administers it, and is one that it is shared with.
    certificates: Option<Vec<String>>,
}

impl Access {
    pub fn open(app: &App, account: &Account, name: &str) -> Result<Self> {
        Self::to(
            app.store
                .visible_subscription(account, name)?
                .ok_or(ServiceError::NotFound("subscription"))?,
            account,
        )
    }

    pub fn to(row: SubscriptionRow, account: &Account) -> Result<Self> {
        // One whose keys are damaged can still be listed, replaced and deleted.
        let spec =
            row.spec().unwrap_or_else(|_| SubscriptionSpec::new(&row.name, Default::default()));
        let can_manage = row.owner == account.id || row.owner == AccountId::CONFIG && account.admin;
        let certificates = (!can_manage).then(|| {
            spec.share.get(&account.name).cloned().ok_or(ServiceError::NotFound("subscription"))
        });
        Ok(Self { certificates: certificates.transpose()?, row, spec, account: account.clone() })
    }

    /// Whether the account may poll it, and see its settings, errors and deliveries.
    pub fn can_manage(&self) -> bool {
        self.certificates.is_none()
    }

    /// Whether some of its paths may not exist for the account.
    pub fn is_restricted(&self) -> bool {
        !self.can_manage() && !self.spec.security.is_empty()
    }

    /// Its filter as it was written, if the account manages it.
    pub fn filter(&self) -> Option<&str> {
        self.spec.filter.as_deref().filter(|_| self.can_manage())
    }

    pub fn for_manager(self) -> Result<Self> {
        self.check_manager()?;
        Ok(self)
    }

    pub(super) fn check_manager(&self) -> Result<()> {
        if self.can_manage() {
            return Ok(());
        }
        Err(ServiceError::Forbidden("this subscription is shared with you for reading only".into()))
    }

    pub fn for_editor(self) -> Result<Self> {
        match self.for_manager()? {
            access if access.row.owner == AccountId::CONFIG => Err(ServiceError::Forbidden(
                "this subscription is from the config file; edit it there".into(),
            )),
            access => Ok(access),
        }
    }

    pub fn subscription(&self, app: &App) -> Result<Arc<Subscription>> {
        let cause = |error| if self.can_manage() { format!(": {error:#}") } else { String::new() };
        app.compile(&self.row).map_err(|error| {
            ServiceError::Conflict(format!("the subscription is no longer valid{}", cause(error)))
        })
    }

    /// The surroundings of the account's queries.
    pub fn context(&self, app: &App) -> Result<Context> {
        let mut context = self.subscription(app)?.history_context.clone();
        context.polls = self.row.state.polls.clone();
        context.certificates = self.certificates.clone();
        Ok(context)
    }

    /// The history with its annotations after `since`, less the arcs that the account has no
    /// certificates for.
    pub fn history(&self, app: &App, since: Timestamp) -> Result<Doem> {
        let history = app.store.load(self.row.history, since)?;
        let mut history = history.ok_or_else(|| {
            ServiceError::Conflict(
                "the subscription has no history yet, as no poll has succeeded".into(),
            )
        })?;
        if let Some(certificates) = &self.certificates {
            let subscription = self.subscription(app)?;
            let hidden = subscription
                .security
                .iter()
                .filter(|(_, formula)| !formula.is_met_by(certificates));
            for (path, _) in hidden {
                path.erase(&mut history);
            }
        }
        Ok(history)
    }

    /// The change report between two times.
    pub fn report(
        &self,
        app: &App,
        history: &Doem,
        after: Timestamp,
        until: Timestamp,
    ) -> Result<Told> {
        Ok(poll::change_report(history, after, until, &self.report_options(app)?))
    }

    pub fn report_options(&self, app: &App) -> Result<oemdiff::ReportOptions> {
        Ok(app.store.history_row(self.row.history)?.state.report_options())
    }

    /// How its rows are put in words.
    pub fn wording(&self, app: &App) -> Result<oemdiff::Wording> {
        let history = app.store.history_row(self.row.history)?;
        Ok(history.state.wording(&self.subscription(app)?.zone))
    }

    /// Notices as the account may read them, each with its rows. One that has nothing left to say
    /// is left out.
    pub fn readable_notices(&self, app: &App, mut notices: Vec<Notice>) -> Result<Vec<Notice>> {
        for notice in notices.iter_mut().filter(|_| !self.can_manage()) {
            // An error can quote the source, and advice can name a field.
            notice.note = None;
            notice.rows.take_if(|_| self.is_restricted());
        }
        let is_blank = |notice: &Notice| notice.kind.has_rows() && notice.rows.is_none();
        let since = notices
            .iter()
            .filter(|notice| is_blank(notice))
            .map(|notice| notice.since.unwrap_or(Timestamp::MIN))
            .min();
        if let Some(since) = since {
            let history = self.history(app, since)?;
            let mut room = ROWS_IN_A_LIST;
            for notice in notices.iter_mut().filter(|notice| is_blank(notice)) {
                let told = match (notice.since, &self.subscription(app)?.filter) {
                    (None, Some(filter)) => {
                        let earlier = app.store.change_times(
                            self.row.history,
                            notice.time,
                            filter.query.polls_needed() + 1,
                        )?;
                        let times: Vec<_> = [notice.time].into_iter().chain(earlier).collect();
                        let mut answers = replay::answers_at(
                            history.clone(),
                            filter,
                            self.context(app)?,
                            &times,
                            1,
                        )?;
                        answers.pop().map(|(_, told)| told).unwrap_or_default()
                    }
                    (since, _) => {
                        self.report(app, &history, since.unwrap_or(Timestamp::MIN), notice.time)?
                    }
                };
                notice.rows = Some(told.rows);
                notice.untold = told.untold;
                notice.abridge(&mut room);
            }
        }
        notices.retain(|notice| notice.rows.as_ref().is_none_or(|rows| !rows.is_empty()));
        Ok(notices)
    }
}
