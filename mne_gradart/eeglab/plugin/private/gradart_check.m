function gradart_check(EEG)
% Refuse anything but one continuous dataset whose samples are loaded.

if ~isstruct(EEG) || ~all(isfield(EEG, {'data', 'srate'}))
    error('gradart:dataset', 'The first argument must be an EEGLAB dataset.');
elseif numel(EEG) ~= 1
    error('gradart:dataset', 'Select one dataset at a time, not %d.', numel(EEG));
elseif isempty(EEG.data) || ~isfloat(EEG.data)
    error('gradart:dataset', ['EEG.data holds no single or double samples. Load them with ' ...
                              'EEG = eeg_checkset(EEG, ''loaddata'').']);
elseif size(EEG.data, 3) > 1 || (isfield(EEG, 'trials') && EEG.trials > 1)
    error('gradart:dataset', ['This dataset is cut into epochs. The artefacts can only be ' ...
                              'removed from the continuous recording: correct that first.']);
end
end
